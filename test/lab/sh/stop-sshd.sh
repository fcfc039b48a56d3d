#!/bin/sh
# Runs inside a host, whose /proc lists only its own processes. The second pass catches a session forked meanwhile.
for _ in 1 2; do
  for process in /proc/[0-9]*; do
    read -r name <"$process/comm" || continue
    case $name in sshd | sshd-* | dropbear) kill -KILL "${process#/proc/}" ;; esac
  done 2>/dev/null
done
exit 0
