#!/bin/sh
# janitor.sh DIR: removes a lab's folder, and the control groups named after it, once stdin closes.
# It closes however the lab's owner ends.
dir=${1:?}
read -r _

remove_groups() {
  for group in /sys/fs/cgroup/"${dir##*/}" /sys/fs/cgroup/*/"${dir##*/}"; do
    [ ! -d "$group" ] || find "$group" -depth -type d -delete
    [ ! -d "$group" ] || return 1
  done
}

# Hosts that are still dying hold their groups, and may write a little more.
for _ in $(seq 100); do
  rm -rf --one-file-system "$dir" && remove_groups && exit
  sleep 0.2
done
