# shellcheck shell=sh
# Prints a line of flags for each argument, then one line of details for each that exists, from a single stat.

for path; do
  shift
  flags=
  [ -L "$path" ] && flags=l
  if [ -e "$path" ]; then
    set -- "$@" "$path"
    if [ -f "$path" ]; then
      flags=${flags}f
    elif [ -d "$path" ]; then
      flags=${flags}d
      # shellcheck disable=SC3013
      [ "$path" -ef / ] && flags=${flags}r
    else
      flags=${flags}o
    fi
  else
    above=${path%/*}
    [ -d "${above:-/}" ] || flags=${flags}p
    # Behind a folder that cannot be entered, a file only seems to be absent.
    while [ -n "$above" ] && [ "$above" != . ] && [ ! -e "$above" ]; do above=${above%/*}; done
    [ -d "$above" ] && [ ! -x "$above" ] && flags=${flags}x
  fi
  echo "-$flags"
done
[ $# = 0 ] || stat -L -c '%a:%u:%g:%s:%U:%G' "$@" || [ -d /proc/self ] || stat -L -f '%Mp%Lp:%u:%g:%z:%Su:%Sg' "$@"
