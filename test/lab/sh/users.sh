#!/bin/bash
# users.sh FROM TO: writes the accounts of the system at FROM, plus the lab's own, to the tree at TO.
set -euo pipefail
from=$1 to=${2:?}
mkdir -p "$to/etc/sudoers.d"
for file in passwd group shadow gshadow; do
  kept=$(grep -Ev '^(deploy|ops):' "$from/etc/$file")
  [[ -e $to/etc/$file ]] || cp -p "$from/etc/$file" "$to/etc/$file"
  echo "$kept" >"$to/etc/$file"
done
# No real password carries over, and "*" leaves an account open to keys where "!" would lock it.
sed -i -E 's/^([^:]*):[^:]*/\1:*/' "$to/etc/shadow"

add_user() {
  echo "$1:x:$2:$2::/home/$1:/bin/bash" >>"$to/etc/passwd"
  echo "$1:$3:20000::::::" >>"$to/etc/shadow"
  echo "$1:x:$2:" >>"$to/etc/group"
  echo "$1:!::" >>"$to/etc/gshadow"
  install -d -o "$2" -g "$2" "$to/home/$1"
}
add_user deploy 2000 '*'
add_user ops 2001 "$(openssl passwd -6 lab-secret)"
printf '%s\n' 'deploy ALL=(ALL:ALL) NOPASSWD: ALL' 'ops ALL=(ALL:ALL) ALL' >"$to/etc/sudoers.d/lab"
chmod 440 "$to/etc/sudoers.d/lab"
