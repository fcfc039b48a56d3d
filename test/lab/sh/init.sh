#!/bin/sh
# PID 1 of a lab host. It reaps orphans while it waits, and SIGTERM makes it act out a reboot.
[ $$ = 1 ] || { echo 'This only runs as the first process of a lab host.' >&2 && exit 1; }

new_boot() {
  grep -Eo ' /(tmp|run)(/[^ ]*)? ' /proc/mounts | sort -r | while read -r mounted; do umount -l "$mounted"; done
  rm -rf /tmp/* /tmp/.[!.]* /run/* /run/.[!.]*
  mkdir -m 1777 /run/lock
  read -r id </proc/sys/kernel/random/uuid
  echo "$id" >/dev/.boot_id
}

trap 'rebooting=true' TERM
new_boot
/etc/lab/start-sshd || { cat /var/log/sshd.log && exit 1; }
rebooting=false
while :; do
  sleep 86400 &
  $rebooting || wait $!
  $rebooting || continue
  # As on a real machine, the command that asked has a moment to return.
  sleep 0.2
  kill -KILL -1
  wait
  new_boot
  sleep 1
  rebooting=false
  /etc/lab/start-sshd
done
