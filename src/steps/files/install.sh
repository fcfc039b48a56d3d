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

# Makes the empty file $blank as the shell would make any, on which rights can be tried with nothing at stake. Call it in
# a subshell, whose end removes the file.
make_blank() {
  blank=${temp%/*}/.fleet-tmp-$$-rights
  set -C
  true >"$blank"
  trap 'rm -f "$blank"' EXIT
}

# That is by the umask, or by the folder's default ACL.
give_usual_mode() (
  make_blank
  rights=$(rights_of "$blank")
  chmod "${rights%%:*}" "$temp"
)

# Exits 75 if the file is no longer the one, of hash $1 and with the rights $2, that the new content was made from.
unchanged() {
  now=absent rights=
  if [ -e "$path" ]; then
    now=$(sha256sum <"$path" 2>/dev/null || shasum -a 256 <"$path")
    rights=$(rights_of "$path")
  fi
  if [ "${now%% *}" != "$1" ] || [ "${rights#0}" != "${2#0}" ]; then exit 75; fi
}

back_up() {
  copy=$path.$(date -u +%Y%m%dT%H%M%SZ)
  while [ -e "$copy~" ]; do copy=${copy}+; done
  if ! cp -p "$path" "$copy~" || ! copy_acl "$path" "$copy~"; then
    rm -f "$copy~"
    exit 1
  fi
  printf %s "$copy~"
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
