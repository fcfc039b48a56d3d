# shellcheck shell=sh disable=SC2154,SC2016
# Moves $temp/$name, which has arrived whole, to $to, or with $into set, into it. A tree is merged with what is there.

set -e
temp=$(cd "$temp" && pwd)
trap 'rm -rf "$temp"' EXIT
case $to in /*) ;; *) to=$PWD/$to ;; esac
if [ -n "$into" ] || { [ -d "$to" ] && [ ! -d "$temp/$name" ]; }; then to=$to/$name; fi
export from="$temp/$name" to

# A link stays, and a file that is replaced keeps its owner and mode. If the login may not give it that owner, its
# new group gets no more than everyone has.
find "$from" -exec sh -ec 'for new; do
  old=$to${new#"$from"}
  if [ -d "$new" ]; then
    mkdir -p "$old"
    continue
  fi
  [ ! -L "$old" ] || old=$(readlink -f "$old")
  if [ -d "$old" ]; then echo "$old is a directory" >&2 && exit 1; fi
  if [ -e "$old" ]; then
    chown "$(stat -c %u:%g "$old")" "$new" 2>/dev/null && lost= || lost=yes
    chmod "$(stat -c %a "$old")" "$new"
    [ -z "$lost" ] || chmod g=o,ug-s "$new"
  fi
  mv -f "$new" "$old"
done' sh {} +
