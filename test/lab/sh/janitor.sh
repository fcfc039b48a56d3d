#!/bin/sh
# janitor.sh DIR: removes a lab's folder once stdin closes, as it does however the lab's owner ends.
read -r _
# Hosts that are still dying may write a little more.
for _ in 1 2 3 4 5; do
  rm -rf --one-file-system "${1:?}" && exit
  sleep 1
done
