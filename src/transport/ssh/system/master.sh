# shellcheck shell=sh
# Runs `ssh ARGUMENTS...` for as long as stdin stays open. fleet holds the other end, so ssh and its folder go when
# fleet does, even after kill -9. This shell leads a session of its own: `kill 0` reaches only what it started.
folder=$1
shift
exec 3<&0
{
  read -r _ <&3
  rm -rf -- "$folder"
  kill 0
} >/dev/null 2>&1 &
exec ssh "$@" </dev/null 3<&-
