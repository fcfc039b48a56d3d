#!/bin/sh
# Runs inside a host, with a repository as a tar archive on stdin.
set -e
mkdir -p /var/lib/lab-apt
tar -C /var/lib/lab-apt -xf -
if ${only:?}; then
  rm -rf /etc/apt/sources.list /etc/apt/sources.list.d/* /etc/apt/preferences.d/* /etc/apt/apt.conf.d/*
fi
echo 'deb [trusted=yes] file:/var/lib/lab-apt ./' >/etc/apt/sources.list.d/lab.list
rm -rf /var/lib/apt/lists/* /var/lib/apt/periodic/* /var/cache/apt/*.bin
