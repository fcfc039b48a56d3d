# shellcheck shell=sh
# Keeps fleet's writers on one machine apart while they compare and rename. busybox may have no flock, so each writer
# makes a claim that is named for its process, and then looks for others. A dead process's claim is void and its name
# is never used again, so breaking it cannot break a live one. Call unlock from the EXIT trap.

claim=

# Claims folder $1, or, if that cannot be written, the machine.
lock() {
  claim_one_of "$1" || lock_machine
}

# With nowhere to write a claim, the comparison alone must do.
lock_machine() {
  claim_one_of /run/lock /tmp /var/tmp || :
}

unlock() {
  [ -z "$claim" ] || rm -f "$claim"
  claim=
}

claim_one_of() {
  writer=$$.0
  rounds=0
  if identify self; then writer=$process; fi
  while :; do
    if ! has_rival "$@"; then
      make_claim "$@" || return 1
      has_rival "$@" || return 0
      unlock
    fi
    if [ $((rounds += 1)) -gt 2000 ]; then
      echo "process ${rival%.*} on the host does not give up its lock, $other: end that process, and run again" >&2
      exit 1
    fi
    sleep "0.0$((${writer%.*} % 5 + 3))" 2>/dev/null || sleep 1
  done
}

make_claim() {
  set -C
  for room; do
    claim=$room/.fleet-tmp-lock.$writer
    true 2>/dev/null >"$claim" && break
    claim=
  done
  set +C
  [ -n "$claim" ]
}

has_rival() {
  for room; do
    for other in "$room"/.fleet-tmp-lock.*; do
      if [ ! -e "$other" ] || [ "$other" = "$claim" ]; then continue; fi
      rival=${other##*/.fleet-tmp-lock.}
      if is_alive "$rival"; then return 0; fi
      rm -f "$other" 2>/dev/null || :
    done
  done
  return 1
}

# Where other users' processes cannot be seen, a claim is believed for about ten seconds.
is_alive() {
  if [ -r /proc/1/stat ]; then
    identify "${1%.*}" && [ "$process" = "$1" ]
  else
    kill -0 "${1%.*}" 2>/dev/null || [ "$rounds" -lt 200 ]
  fi
}

# Sets $process to the id and the start time of process $1, unless it has ended.
identify() {
  read -r status 2>/dev/null <"/proc/$1/stat" || return 1
  # shellcheck disable=SC2086
  set -- ${status##*) }
  process=${status%% *}.${20}
  [ "$1" != Z ]
}
