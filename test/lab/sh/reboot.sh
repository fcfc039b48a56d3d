#!/bin/sh
# A lab host's reboot and shutdown: both ask its init to start over.
if [ "${0##*/}" = shutdown ]; then
  case " $* " in
  *' -r '* | *' --reboot '*) ;;
  *) echo 'shutdown: a lab host can only reboot (-r)' >&2 && exit 1 ;;
  esac
fi
kill -TERM 1
