# shellcheck shell=sh disable=SC2154,SC2030,SC2031,SC2164
# Moves a tree that was unpacked out of sight into place. A file that is replaced keeps its rights, and a new thing gets
# those that it would have got had it been made there. Runs under set -e, with the settings that merge.ts describes.

# Merges folder $1 into folder $2. $1 lies in the private folder $temp. All three are absolute.
merge() {
  walk : "$1" "$2"
  [ -z "$account" ] || chown "$account" "$1"
  ask_folder "$temp"
  staged_acl=$default_acl
  staged_setgid=$setgid
  # busybox's cp cannot copy rights alone, and some old versions of GNU's empty the file.
  echo x >"$temp/.one"
  echo x >"$temp/.two"
  copy_acl_by_cp "$temp/.one" "$temp/.two" && [ -s "$temp/.two" ] && cp_copies_acl=yes || cp_copies_acl=
  walk put_in_place "$1" "$2"
}

# Goes through folder $2 beside folder $3, and calls $1 with the names of what is to move from $from to $into.
walk() (
  action=$1 from=$2 into=$3
  set --
  [ -w "$from" ] || chmod u+w "$from"
  for item in "$from"/* "$from"/.[!.]* "$from"/..?*; do
    exists "$item" || continue
    to=$into/${item##*/}
    if is_folder "$item" && takes_content "$to"; then
      walk "$action" "$item" "$to"
    elif takes_content "$to" || { is_folder "$item" && exists "$to"; }; then
      refuse "$to is in the way: only one of it and what comes in its place is a directory"
    elif [ -n "$follow_links" ] && [ -L "$to" ]; then
      [ "$action" = : ] || write_through "$item" "$to"
    else
      set -- "$@" "./${item##*/}"
      if [ $# -ge 200 ]; then
        "$action" "$@"
        set --
      fi
    fi
  done
  [ $# = 0 ] || "$action" "$@"
)

write_through() (
  target=$(readlink -f "$2")
  from=$(mktemp -d "$temp/.link-XXXXXX")
  into=${target%/*}/
  mv "$1" "$from/${target##*/}"
  put_in_place "./${target##*/}"
)

put_in_place() {
  replace_files "$@"
  add_items "$@"
}

move_items() (
  cd "$from"
  mv -f "$@" "$into/"
)

replace_files() (
  cd "$from"
  for name; do
    shift
    if is_file "$name" && is_file "$into/$name"; then set -- "$@" "$name"; fi
  done
  [ $# -gt 0 ] || exit 0
  sent=$(rights_of "$@")
  old=$(cd "$into" && rights_of "$@")
  chmod u+w "$@"
  if [ -z "$cp_copies_acl" ] || ! (cd "$into" && copy_acl_by_cp "$@" "$from/"); then
    for name; do copy_acl_by_tools "$into/$name" "$name"; done
  fi
  [ -z "$account" ] || chown "$account" "$@"
  now=$(rights_of "$@")
  for name; do
    keep_rights "$name" "${old%%[!0-9:]*}" "${sent%%[!0-9:]*}" "${now%%[!0-9:]*}"
    old=${old#*[!0-9:]}
    sent=${sent#*[!0-9:]}
    now=${now#*[!0-9:]}
  done
  move_items "$@"
)

# Gives file $1 the owner and mode of the file that it replaces, $2. It came with the rights $3, and has $4 now.
keep_rights() {
  mode=$((0${2%%:*}))
  taken=$(((mode ^ 0${3%%:*}) & source_bits))
  if [ $((taken & 0100)) != 0 ]; then
    mode=$((mode & 0100 ? mode & ~0111 : mode | 0100 | (mode & 044) >> 2))
  fi
  mode=$((mode ^ (taken & 06000)))
  if [ "${2#*:}" = "${4#*:}" ]; then
    [ "$mode" != $((0${4%%:*})) ] || return 0
  elif chown "${2#*:}" "$1" 2>/dev/null; then
    [ -z "$account" ] || chown "$account" "$1"
  else
    echo "$into/${1#./} could not keep its owner and group"
    mode=$((mode & ~06000))
    # Another group gets no more than everyone has.
    chgrp "${2##*:}" "$1" 2>/dev/null || mode=$((mode & ~070 | (mode & 7) << 3))
    [ -z "$account" ] || chown "$account" "$1"
  fi
  chmod "$(printf %o "$mode")" "$1"
}

add_items() (
  cd "$from"
  for name; do
    shift
    if exists "$name"; then set -- "$@" "$name"; fi
  done
  [ $# -gt 0 ] || exit 0
  ask_folder "$into"
  # shellcheck disable=SC3013
  if [ -n "$default_acl$staged_acl" ] && { [ -z "$staged_acl" ] || [ ! "$into" -ef "${temp%/*}" ]; }; then
    # Only the kernel hands down a default ACL, and only to what is made under it.
    from=$(mktemp -d "$into/.fleet-tmp-$$-XXXXXX")
    trap 'rm -rf "$from"' EXIT
    { TAR_OPTIONS='' tar -cf - "$@" || : >"$temp/.failed"; } | TAR_OPTIONS='' tar -xpof - -C "$from"
    [ ! -e "$temp/.failed" ]
    cd "$from"
  fi
  [ -z "$masked$default_acl" ] || find "$@" ! -type l -exec chmod "u-$(denied 6),g-$(denied 3),o-$(denied 0)" {} +
  if [ -n "$setgid$staged_setgid" ]; then
    [ -n "$setgid" ] && sign=+ || sign=-
    # A login that is not in the folder's group may not name it.
    find "$@" ! -group "$gid" -exec chgrp -h "$gid" {} + 2>/dev/null || :
    find "$@" -type d -exec chmod "g${sign}s" {} +
  fi
  [ -z "$account" ] || chown -hR "$account" "$@"
  move_items "$@"
)

# Learns what folder $1 hands down, by making folders in it: sets $allowed, $gid, $setgid and $default_acl.
ask_folder() {
  set -- "$1/.fleet-tmp-$$-closed" "$1/.fleet-tmp-$$-normal"
  # A default ACL takes the place of the umask.
  (umask 777 && exec mkdir "$1")
  mkdir "$2" || { rmdir "$1" && exit 1; }
  [ -g "$2" ] && setgid=yes || setgid=
  answer=$(rights_of "$@")
  rmdir "$@"
  [ $((0${answer%%:*} & 0777)) = 0 ] && default_acl= || default_acl=yes
  answer=${answer#*[!0-9:]}
  allowed=$((0${answer%%:*}))
  gid=${answer##*:}
}

# Prints the letters of the permissions that $allowed lacks, in the three bits from bit $1 up.
denied() {
  [ $((allowed >> $1 & 4)) != 0 ] || printf r
  [ $((allowed >> $1 & 2)) != 0 ] || printf w
  [ $((allowed >> $1 & 1)) != 0 ] || printf x
}

takes_content() {
  [ -d "$1" ] && { [ -n "$follow_links" ] || [ ! -L "$1" ]; }
}

is_folder() {
  [ -d "$1" ] && [ ! -L "$1" ]
}

is_file() {
  [ -f "$1" ] && [ ! -L "$1" ]
}

exists() {
  [ -e "$1" ] || [ -L "$1" ]
}

refuse() {
  echo "$1" >&2
  exit 1
}
