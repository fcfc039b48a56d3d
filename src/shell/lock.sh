# shellcheck shell=sh disable=SC2154
# Claims the host for $run, or prints who has it and exits 3. Each claimant writes its own file and then looks for
# others, so no user ever has to remove another's. A claim counts while its shell lives and keeps renewing it.

started() {
  read -r line 2>/dev/null <"/proc/$1/stat" || return 0
  # shellcheck disable=SC2086
  set -- ${line##*) }
  if [ "$1" = Z ]; then echo dead; else echo "${20}"; fi
}

lives() {
  if [ -r /proc/1/stat ]; then [ "$(started "$1")" = "$2" ]; else ps -p "$1" >/dev/null 2>&1 || [ -e /proc/self ]; fi
}

umask 022
mine=
for folder in /run/lock /tmp /var/tmp; do
  (
    set -C
    printf '%s\n' "$$" "$(started $$)" "$run" "$holder" >"$folder/.fleet-lock.$token"
  ) 2>/dev/null && mine=$folder/.fleet-lock.$token && break
done
[ -n "$mine" ] || {
  echo 'none of /run/lock, /tmp and /var/tmp can be written' >&2
  exit 1
}

for claim in /run/lock/.fleet-lock.* /tmp/.fleet-lock.* /var/tmp/.fleet-lock.*; do
  if [ ! -f "$claim" ] || [ "$claim" = "$mine" ]; then continue; fi
  { read -r pid && read -r since && read -r other && read -r who; } 2>/dev/null <"$claim" || continue
  if ! lives "$pid" "$since" || [ -n "$(find "$claim" -mmin +2)" ]; then
    rm -f "$claim" 2>/dev/null
  elif [ "$other" != "$run" ]; then
    rm -f "$mine"
    printf '%s\n' "$who"
    exit 3
  fi
done
printf '%s\n' "$mine"
