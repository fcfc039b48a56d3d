#!/bin/bash
# nspawn.sh DIR SYSTEM NAME ETC_HOSTS DENIED_CAPABILITIES: boots a copy-on-write view of SYSTEM, and again on reboot.
set -euo pipefail
umask 022
[[ $$ == 1 ]] || { echo 'This only runs as the first process of new namespaces.' >&2 && exit 1; }
dir=$1 system=$2 name=$3 etc_hosts=$4 denied=$5 home=$1/$3
root=$home/root

mkdir -p "$home"/{root,upper,work}
mount -t overlay -o "lowerdir=$system,upperdir=$home/upper,workdir=$home/work,volatile" overlay "$root"
bash "$(dirname "$0")/users.sh" "$system" "$root"
cp "$dir"/ssh/* "$root/etc/ssh"
echo "$name" >"$root/etc/hostname"
printf '%s\n' '127.0.0.1 localhost' "$etc_hosts" >"$root/etc/hosts"
tr -d - </proc/sys/kernel/random/uuid >"$root/etc/machine-id"
# These would be writable ways into the shared kernel.
for unit in dev-hugepages sys-fs-fuse-connections sys-kernel-{config,debug,tracing}; do
  ln -s /dev/null "$root/etc/systemd/system/$unit.mount"
done

# Each systemd takes over the control group it starts in, so no two may share one.
for hierarchy in /sys/fs/cgroup{,/unified,/systemd}; do
  [[ -e $hierarchy/cgroup.procs ]] || continue
  mkdir -p "$hierarchy/${dir##*/}/$name"
  echo $$ >"$hierarchy/${dir##*/}/$name/cgroup.procs"
done
# nspawn keeps its locks here.
mount -t tmpfs tmpfs /run
# It also binds this machine's os-release into the host, and not always read-only, so it gets a copy.
cp /etc/os-release /run/os-release
for file in /etc/os-release /usr/lib/os-release; do mount --bind /run/os-release "$file"; done
until grep -q eth0 /proc/net/route; do sleep 0.05; done

rebooted=133
status=$rebooted
while ((status == rebooted)); do
  status=0
  SYSTEMD_NSPAWN_TMPFS_TMP=0 systemd-nspawn --directory "$root" --machine "$name" --boot --register=no --keep-unit \
    --console=passive --link-journal=no --resolv-conf=off --timezone=off --settings=no \
    --capability=CAP_NET_ADMIN --drop-capability="$denied" || status=$?
done
exit "$status"
