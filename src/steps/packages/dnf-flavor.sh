# shellcheck shell=sh
# Three programs go by the names dnf and yum. This sets $flavor to the one that $program is.
case $(readlink -f "$(command -v "${program:?}")") in
*/dnf5) flavor=dnf5 ;;
*/yum) flavor=yum ;;
*) flavor=dnf4 ;;
esac

# Prints the packages that came as dependencies. Asking the program would take a second, its lock and a write to its logs.
automatics() {
  case $flavor in
  dnf5) sed -En 's/^"(.*)\.[^.]*" *= *\{ *reason *= *"(Weak )?Dependency".*/\1/p' /usr/lib/sysimage/libdnf5/packages.toml ;;
  yum) grep -lx dep /var/lib/yum/yumdb/*/*/reason | sed -E 's,.*/[^-/]*-([^/]*)(-[^-/]*){3}/reason$,\1,' ;;
  dnf4)
    python=/usr/libexec/platform-python
    [ -x $python ] || python=/usr/bin/python3
    # A package's reason is that of the last finished transaction that did not replace it. 1 and 4 are the dependencies.
    $python -BIS -c 'import sqlite3
rows = sqlite3.connect("file:/var/lib/dnf/history.sqlite?mode=ro", uri=True).execute("""
select name, arch, action != 8 and reason in (1, 4) from trans_item join rpm using (item_id) join trans on trans.id = trans_id
where trans.state = 1 and action not in (3, 5, 7, 10) order by trans_id""")
print("\n".join(name for (name, _), automatic in {row[:2]: row[2] for row in rows}.items() if automatic))'
    ;;
  esac
}
