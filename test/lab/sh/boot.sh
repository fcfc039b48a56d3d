#!/bin/bash
# boot.sh DIR KIND NAME ADDRESS:PORT BOUNDING_SET: builds a host's root in new namespaces and becomes its init.
set -euo pipefail
umask 022
[[ $$ == 1 ]] || { echo 'This only runs as the first process of new namespaces.' >&2 && exit 1; }
template=$1/template kind=$2 name=$3 listen=$4 bounding_set=$5 home=$1/$3
root=$home/root

mkdir -p "$root" "$home"/{work,upper/etc,upper/var}
lower=$template
if [[ $kind == debian ]]; then
  lower=/
  # Whiteouts: this machine's own files in these places are no part of a host.
  for hidden in tmp var/tmp run home root mnt etc/ssh etc/sudoers.d etc/machine-id etc/hostname etc/hosts; do
    mknod "$home/upper/$hidden" c 0 0
  done
fi
# Never a bind mount, or remounting it read-only in a host would do the same to this machine's disk.
# Without "volatile", every host that ends would sync that whole disk.
mount -t overlay -o "lowerdir=$lower,upperdir=$home/upper,workdir=$home/work,volatile" overlay "$root"
[[ $kind != debian ]] || cp -a --remove-destination "$template/." "$root"
cd "$root"

echo "$name" >/proc/sys/kernel/hostname
echo "$name" >etc/hostname
printf '%s\n' '127.0.0.1 localhost' "${listen%:*} $name" >etc/hosts
echo "$listen" >etc/lab/listen
read -r id </proc/sys/kernel/random/uuid
echo "${id//-/}" >etc/machine-id

mount -t tmpfs -o mode=755 tmpfs dev
cp -a /dev/{null,zero,full,random,urandom,tty,fd,stdin,stdout,stderr} dev
mkdir -m 1777 dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666,mode=620,gid=5 devpts dev/pts
ln -s pts/ptmx dev/ptmx

# The kernel is this machine's: a host may read its settings but not change them.
mount -t sysfs -o ro sysfs sys
mount -t proc proc proc
for shared in proc/{sys,sysrq-trigger,irq,bus,fs}; do
  [[ ! -e $shared ]] || mount --bind -o ro "$shared" "$shared"
done
: >dev/.boot_id
mount --bind dev/.boot_id proc/sys/kernel/random/boot_id

exec setpriv "$bounding_set" sh -ec 'pivot_root . mnt; cd /; umount -l /mnt; exec /etc/lab/init'
