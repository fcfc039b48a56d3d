# shellcheck shell=sh
# Reads and copies the rights of files.

# Prints MODE:UID:GID for each argument.
rights_of() {
  stat -c '%a:%u:%g' "$@" || { [ ! -d /proc/self ] && stat -f '%Mp%Lp:%u:%g' "$@"; }
}

# Gives file $2 the ACL, the extended attributes and the SELinux label of file $1, where the host has a program for it.
# The owner and the mode may come along.
copy_acl() {
  [ -s "$2" ] && filled=1 || filled=
  copy_acl_by_cp "$1" "$2" || copy_acl_by_tools "$1" "$2"
  # Some old versions of cp empty the file.
  [ -s "$2" ] || [ -z "$filled" ]
}

# Takes the arguments of cp, which must be GNU's.
copy_acl_by_cp() {
  [ -e /sys/fs/selinux/enforce ] && label=,context || label=
  cp --attributes-only "--preserve=mode,ownership,xattr$label" "$@" 2>/dev/null
}

copy_acl_by_tools() {
  if command -v getfattr >/dev/null; then
    getfattr -d -m - -e hex "$1" | while IFS= read -r pair; do
      case $pair in '#'* | '') ;; *) setfattr -n "${pair%=*}" -v "${pair##*=}" "$2" ;; esac
    done || :
  fi 2>/dev/null
  if command -v getfacl >/dev/null; then getfacl -cn "$1" | setfacl --set-file=- "$2" || :; fi 2>/dev/null
}
