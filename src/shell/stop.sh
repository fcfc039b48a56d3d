# shellcheck shell=sh disable=SC2154
# Ends process $root and its descendants; with $whole set, also the rest of its process session. TERM, then KILL.

# Prints "pid parent session" for each live process.
processes() {
  if [ -r /proc/self/stat ]; then
    for file in /proc/[0-9]*/stat; do
      read -r line <"$file" || continue
      # shellcheck disable=SC2086
      set -- ${line##*) }
      [ "$1" = Z ] || echo "${line%% *} $2 $4"
    done 2>/dev/null
  else
    ps -A -o pid= -o ppid= -o pgid=
  fi
}

# Adds to $family, and sets $alive to those of it that still run.
survey() {
  table=$(processes)
  grown=1
  while [ -n "$grown" ]; do
    grown='' alive=''
    # shellcheck disable=SC2086
    set -- $table
    while [ $# -ge 3 ]; do
      case $family in
      *" $1 "*) alive="$alive $1" ;;
      *" $2 "*) family="$family$1 " grown=1 ;;
      *) [ -n "$whole" ] && [ "$3" = "$root" ] && family="$family$1 " grown=1 ;;
      esac
      shift 3
    done
  done
}

family=" $root "
survey
# shellcheck disable=SC2086
kill -s TERM $alive 2>/dev/null
for pause in 0.05 0.15 0.3 0.5 1 1; do
  sleep $pause 2>/dev/null || sleep 1
  survey
  [ -n "$alive" ] || exit 0
done
# shellcheck disable=SC2086
kill -s KILL $alive 2>/dev/null
exit 0
