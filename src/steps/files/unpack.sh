# shellcheck shell=sh disable=SC2154
# Unpacks $temp/archive inside $temp, where it can be checked, and only then moves it into $path. Runs under set -e.

refuse() {
  echo "$1" >&2
  exit 1
}

need() {
  command -v "$1" >/dev/null || refuse "the host has no $1, which this archive needs: install it with host.package()"
}

check_names() {
  ! grep -E '(^|/)\.\.(/|$)' names >&2 || refuse 'the archive has names that lead out of the directory'
}

extract() {
  mkdir tree
  case $(od -An -tx1 -N6 archive | tr -d ' \n') in
  504b*)
    need unzip
    unzip -l archive >listing
    sed -E 's/^ *[0-9]+ +[0-9-]+ +[0-9:]+ +//' listing >names
    check_names
    unzip -q -o archive -d tree
    return
    ;;
  1f8b*) filter=gzip ;;
  425a68*) filter=bzip2 ;;
  fd377a585a00) filter=xz ;;
  28b52ffd*) filter=zstd ;;
  *) filter= ;;
  esac
  if [ -n "$filter" ]; then
    need "$filter"
    "$filter" -dc <archive >plain
    mv -f plain archive
  fi
  if ! tar -tf archive >names || [ ! -s names ]; then refuse 'it is not a tar or zip archive, or is damaged'; fi
  check_names
  tar -xof archive -C tree
  # Some versions of tar make a hard link to any file, which then has more names than are found here.
  find tree ! -type d -links +1 -exec stat -c '%i %h' {} + >links
  sort links | uniq -c | while read -r found _ names; do
    [ "$found" = "$names" ] || refuse 'the archive has a hard link to a file outside it'
  done
}

is_folder() {
  [ -d "$1" ] && [ ! -L "$1" ]
}

exists() {
  [ -e "$1" ] || [ -L "$1" ]
}

# Goes through folder $2 beside folder $3, never following a link. With $1 as "move", moves the one into the other.
merge() (
  action=$1 from=$2 into=$3
  set --
  [ -w "$from" ] || chmod u+w "$from"
  for item in "$from"/* "$from"/.[!.]* "$from"/..?*; do
    exists "$item" || continue
    to=$into/${item##*/}
    if is_folder "$item" && is_folder "$to"; then
      merge "$action" "$item" "$to"
    elif is_folder "$to" || { is_folder "$item" && exists "$to"; }; then
      refuse "$to is in the way: only one of it and the archive's is a directory"
    elif [ "$action" = move ]; then
      set -- "$@" "$item"
      [ $# -lt 200 ] || { mv -f "$@" "$into/" || exit; set --; }
    fi
  done
  [ $# = 0 ] || mv -f "$@" "$into/"
)

strip_level() {
  mkdir inner
  for top in tree/* tree/.[!.]* tree/..?*; do
    if is_folder "$top"; then merge move "$top" inner; fi
  done
  rm -rf tree
  mv inner tree
  [ -n "$(ls -A tree)" ] || refuse 'strip leaves nothing of the archive'
}

# The record lists the archive's files. That of an archive whose files are being replaced no longer holds.
settle() {
  find tree -name '.fleet-unpacked-*' -prune -exec rm -rf {} +
  (cd tree && find . ! -type d ! -path '*[[:cntrl:]]*') >record
  chmod 600 record
  merge check tree "$path"
  for other in "$path"/.fleet-unpacked-*; do
    if [ -f "$other" ] && [ -n "$(sort "$other" record | uniq -d)" ]; then rm -f "$other"; fi
  done
  merge move tree "$path"
  mv -f record "$path/$record"
}
