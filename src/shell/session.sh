# shellcheck shell=sh disable=SC2154,SC2034,SC2030,SC2031
# The start of every session. $fleet_mark is set before it: a random word that no command's output can guess.

PATH=${PATH:-/usr/bin:/bin}:/usr/local/sbin:/usr/sbin:/sbin
export PATH
fleet_setsid=
command -v setsid >/dev/null 2>&1 && fleet_setsid=setsid

# Removes fleet's own temporary things, as far as it can. An archive may have left read-only folders in them.
fleet_remove() {
  rm -rf "$@" || { find "$@" -type d ! -perm -700 -exec chmod u+rwx {} \; || :; rm -rf "$@"; } || :
} 2>/dev/null

# What the controller asks to have removed, however the session ends.
fleet_leftovers=
trap '[ -z "$fleet_leftovers" ] || eval "fleet_remove $fleet_leftovers"' EXIT
trap 'exit 1' HUP PIPE TERM

# Sets $temp to a new private file in folder $1, or with $2 as -d to a new folder. Sweeps up after dead sessions there.
fleet_temp() {
  for temp in "$1"/.fleet-tmp-*-??????; do
    fleet_owner=${temp##*/.fleet-tmp-}
    [ -e "$temp" ] && [ -d /proc/1 ] && [ ! -d "/proc/${fleet_owner%-*}" ] && fleet_remove "$temp"
  done
  # shellcheck disable=SC2086
  temp=$(mktemp ${2-} "$1/.fleet-tmp-$$-XXXXXX")
}

fleet_end() {
  echo "$fleet_mark END $1"
  echo "$fleet_mark END" >&2
}

# Runs one of fleet's own scripts, which leave nothing running.
fleet_script() {
  (
    export LC_ALL=C
    eval "$1"
  ) </dev/null
  fleet_end $?
}

# The same without a subshell, which costs as much as the script itself, for one that leaves this shell as it is.
fleet_tidy() {
  eval "$1" </dev/null
  fleet_end $?
}

# A script with the next $1 bytes of the session as its input. They are sent only after GO, when the shell has stopped
# reading ahead. Bytes left unread would run as commands, so they are drained, or else the session is ended.
fleet_feed() {
  echo "$fleet_mark GO"
  { head -c "$1" || kill -9 $$; } | {
    (
      export LC_ALL=C
      eval "$2"
    )
    fleet_status=$?
    cat >/dev/null
    exit $fleet_status
  }
  fleet_end $?
}

# Copies a job's output to descriptor $1 until the job and its children let go of it, or until this cat is killed. Then
# what a daemon still writes is thrown away, so that it neither dies of a closed pipe nor talks over later steps.
fleet_relay() {
  # With exec, since a plain redirection keeps a spare copy of the old stream open.
  exec 4<&0 >&"$1" 3>&- 6>&-
  {
    trap '' PIPE HUP
    cat <&4 5>&- &
    echo $! >&5
    exec 5>&-
    wait $!
    fleet_status=$?
    echo "$fleet_mark CLOSED"
    [ $fleet_status = 0 ] || exec cat <&4 >/dev/null
  } 2>/dev/null &
}

# Runs any script in a process session of its own, which can be stopped whole and cannot harm this shell.
fleet_job() {
  {
    fleet_relays=$(
      exec 5>&1
      {
        {
          printf %s "$1" | $fleet_setsid sh
          fleet_end $?
        } 2>&1 >&3 3>&- 5>&- 6>&- | fleet_relay 2
      } 3>&1 | fleet_relay 6
    )
  } 6>&1 </dev/null
}

# With its start time, its process id names this shell for good.
fleet_since() {
  read -r fleet_stat <"/proc/$$/stat" || return
  # shellcheck disable=SC2086
  set -- ${fleet_stat##*) }
  echo "$fleet_mark SINCE ${20}"
}

fleet_since 2>/dev/null
echo "$fleet_mark SHELL $$"
