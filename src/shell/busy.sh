# shellcheck shell=sh disable=SC2154
# Succeeds if process $pid, which started at $since, is still there and has a child.

read -r line 2>/dev/null <"/proc/$pid/stat" || exit 1
# shellcheck disable=SC2086
set -- ${line##*) }
[ "${20}" = "$since" ] || exit 1
for file in /proc/[0-9]*/stat; do
  read -r line 2>/dev/null <"$file" || continue
  # shellcheck disable=SC2086
  set -- ${line##*) }
  [ "$2" = "$pid" ] && [ "$1" != Z ] && exit 0
done
exit 1
