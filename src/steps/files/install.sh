# shellcheck shell=sh disable=SC2154
# The parts of an atomic write to $path. They run under set -e.

# Makes $temp beside the destination. A bind mount is written in place, so its copy can be anywhere.
stage() {
  if ! fleet_temp "$folder" 2>/dev/null; then
    choose_place
    fleet_temp "$place"
  fi
  guard
}

choose_place() {
  in_place='' place=$folder
  if mounted; then in_place=1 place=${TMPDIR:-/tmp}; fi
}

guard() {
  trap 'unlock; [ ! -e "$temp" ] || rm -f "$temp" "$temp.old"' EXIT
  trap 'exit 1' HUP PIPE TERM
}

mounted() {
  grep -qF " $(printf %s "$path" | sed 's/ /\\040/g') " /proc/self/mountinfo 2>/dev/null
}

# A shell's own printf does not say why it failed, so a program is made to meet the same fault.
explain() {
  head -c 65536 /dev/zero | cat >>"$temp"
  exit 1
}

# Copies stdin to $temp, and fails if it is not $1 bytes long, as when the link drops.
receive() {
  cat >"$temp"
  [ "$(($(wc -c <"$temp")))" = "$1" ] || {
    echo 'the upload was cut short' >&2
    exit 1
  }
}

# Carries over extended attributes and the SELinux label where cp can, and with $1 as ",mode,ownership" the ACL too.
inherit() {
  [ -s "$temp" ] && filled=1 || filled=
  [ -e /sys/fs/selinux/enforce ] && label=,context || label=
  cp --attributes-only "--preserve=xattr$label${1-}" "$path" "$temp" 2>/dev/null || :
  # Some old versions of cp empty the file.
  [ -s "$temp" ] || [ -z "$filled" ]
}

# Exits 75 if the file is no longer the one, of hash $1, that the new content was made from.
unchanged() {
  if [ -e "$path" ]; then now=$(sha256sum <"$path" 2>/dev/null || shasum -a 256 <"$path"); else now=absent; fi
  [ "${now%% *}" = "$1" ] || exit 75
}

back_up() {
  copy=$path.$(date -u +%Y%m%dT%H%M%SZ)
  while [ -e "$copy~" ]; do copy=${copy}+; done
  cp -p "$path" "$copy~" || {
    rm -f "$copy~"
    exit 1
  }
  echo "$copy~"
}

# On disk before the rename, or a power cut could leave the name with no content.
flush() {
  [ ! -e "$path" ] || sync "$temp" 2>/dev/null || :
}

commit() {
  if [ -z "${in_place-}" ]; then
    trouble=$(mv -f "$temp" "$path" 2>&1) && return
    case $trouble in
    *usy*) ;;
    *) echo "$trouble" >&2 && exit 1 ;;
    esac
  fi
  (umask 077 && cat "$path" >"$temp.old")
  trap '' HUP PIPE TERM
  narrow
  cat "$temp" >"$path" || {
    cat "$temp.old" >"$path"
    exit 1
  }
  rm -f "$temp" "$temp.old"
}
