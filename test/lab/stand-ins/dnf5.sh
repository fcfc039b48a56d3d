#!/bin/bash
# Stands in for dnf5, which Debian 12 lacks. dnf 4 does the work, behind what dnf5 5.4's source and manual do otherwise:
# the lock, the cache's folder, the verbs of mark, the record of reasons, the table, and the words for a failed download.
set -o pipefail
words=(--setopt=cachedir=/var/cache/libdnf5)
for word; do
  case $word in
  --setopt=exit_on_lock=*) ;;
  --disableexcludes*) echo "Unknown argument \"$word\" for command \"dnf5\"." >&2 && exit 2 ;;
  *) words+=("$word") ;;
  esac
done
if [[ " $* " == *' mark '* ]]; then
  [[ " $* " == *' mark user '* ]] || { echo 'Unknown argument for command "mark".' >&2 && exit 2; }
  for i in "${!words[@]}"; do [[ ${words[i]} != mark ]] || words[i + 1]=install; done
fi

exec 9>>/run/system-repo.lock
if ! flock -n 9; then
  echo 'Waiting for a lock on the system repository. The following processes are currently accessing it:' >&2
  until flock -n 9; do sleep 0.1 >/dev/null 2>&1; done
fi

{
  dnf-3 "${words[@]}" 2>&1 >&3 |
    sed -e 's/^Error: Error downloading packages:/Failed to download packages/' -e '/No more mirrors\|Cannot download/d' \
      -e 's/^Operation aborted\./Operation aborted by the user./' >&2
} 3>&1 | sed -E -e '/^=+$|No more mirrors/d' -e 's/^ Package /Package /' -e 's/^Transaction Summary/&:/' \
  -e 's/^ +replacing +(\S+)\.(\w+) /   replacing \1 \2 /'
code=$?

if [[ " $* " =~ \ -y\ (install|upgrade|remove|mark)\  ]]; then
  mkdir -p /usr/lib/sysimage/libdnf5
  {
    printf '%s\n' 'version = "1.0"' '' '[packages]'
    dnf-3 -q --setopt=cachedir=/var/cache/libdnf5 repoquery --installed --queryformat '"%{name}.%{arch}" = {reason = "%{reason}"}' |
      sed 's/= "\(.\)/= "\u\1/'
  } >/usr/lib/sysimage/libdnf5/packages.toml
fi
exit $code
