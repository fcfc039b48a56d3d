#!/bin/bash
# template.sh DIR KIND: makes DIR/template, the files that each host of a lab starts with.
set -euo pipefail
umask 022
dir=$1 kind=$2 root=$1/template here=$(dirname "$0")

debian() {
  bash "$here/users.sh" / "$root"
  cp -r "$dir/ssh" "$root/etc/ssh"
  programs=$root/usr/sbin
  # shellcheck disable=SC2016
  server='mkdir -p /run/sshd && /usr/sbin/sshd -E /var/log/sshd.log -o "ListenAddress=$listen"'
}

busybox() {
  local libraries type
  bash "$here/busybox-root.sh" "$root"
  mkdir "$root/etc/dropbear"
  mapfile -t libraries < <(ldd /usr/sbin/dropbear | grep -o '/[^ ]*')
  cp -L --parents /usr/sbin/dropbear "${libraries[@]}" "$root"
  for type in ed25519 ecdsa rsa; do
    dropbearconvert openssh dropbear "$dir/ssh/ssh_host_${type}_key" "$root/etc/dropbear/dropbear_${type}_host_key"
  done
  install -D -m 600 "$dir/id.pub" "$root/root/.ssh/authorized_keys"
  programs=$root/bin
  # shellcheck disable=SC2016
  server='/usr/sbin/dropbear -E -s -p "$listen" 2>>/var/log/sshd.log'
}

mkdir -p "$root"/{etc/lab,home,proc,sys,dev,run,mnt,var/tmp,tmp,root}
chmod 1777 "$root/tmp" "$root/var/tmp"
chmod 700 "$root/root"
"$kind"
install "$here/init.sh" "$root/etc/lab/init"
printf '%s\n' '#!/bin/sh' 'read -r listen </etc/lab/listen' "$server" | install /dev/stdin "$root/etc/lab/start-sshd"
for name in reboot shutdown; do install -D "$here/reboot.sh" "$programs/$name"; done
