#!/bin/bash
# dockerd.sh DIR: packs DIR/image.tar and runs a Docker engine that keeps all it has in DIR.
set -euo pipefail
[[ $$ == 1 ]] || { echo 'This only runs as the first process of new namespaces.' >&2 && exit 1; }
dir=${1:?}

bash "$(dirname "$0")/busybox-root.sh" "$dir/image"
tar -C "$dir/image" -cf "$dir/image.tar" .

# The engine writes here whatever its flags say, and would find this machine's containerd and settings.
for folder in /run /opt /etc/docker; do
  [[ ! -d $folder ]] || mount -t tmpfs tmpfs "$folder"
done
# The vfs driver works on any file system, and copying so small an image costs nothing.
dockerd --host "unix://$dir/docker.sock" --data-root "$dir/data" --storage-driver vfs \
  --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "/${dir##*/}" \
  --bridge none --iptables=false --ip-forward=false --ip-masq=false &
wait $!
