#!/bin/bash
# busybox-root.sh ROOT: makes a system with nothing but busybox in it.
set -euo pipefail
umask 022
root=${1:?}
mkdir -p "$root"/{bin,etc,home,root,run,tmp,usr/bin,var/log,var/tmp}
chmod 1777 "$root/tmp" "$root/var/tmp"
cp /bin/busybox "$root/bin"
chroot "$root" /bin/busybox --install -s /bin
ln -s ../../bin/busybox "$root/usr/bin/env"
ln -s ../run "$root/var/run"
printf '%s\n' root:x:0:0:root:/root:/bin/sh nobody:x:65534:65534::/:/bin/false >"$root/etc/passwd"
printf '%s\n' root:x:0: nogroup:x:65534: >"$root/etc/group"
install -m 600 /dev/stdin "$root/etc/shadow" <<<'root:*:20000::::::'
