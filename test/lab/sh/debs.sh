#!/bin/bash
# Prints the path of a folder of Debian packages that only lab hosts unpack. OpenRC cannot be installed beside systemd,
# and makepkg holds the library of pacman's repo-add. The first call downloads them; calls made meanwhile wait for that.
set -euo pipefail
packages=(openrc libeinfo1 librc1 makepkg)
cache=${TMPDIR:-/tmp}/fleet-debs-$(sha256sum <"$0" | cut -c-12)

[[ -d $cache ]] || (umask 077 && mkdir -p "$cache")
# Anyone could have made a folder of this name, and what is in it runs as root.
[[ -O $cache && ! -L $cache ]] || { echo "$cache does not belong to root. Remove it." >&2 && exit 1; }
exec 9>"$cache/lock"
flock 9
if [[ ! -d $cache/debs ]]; then
  mkdir -p "$cache/partial"
  (cd "$cache/partial" && apt-get -qq -o Acquire::Retries=3 download "${packages[@]}" >&2)
  mv "$cache/partial" "$cache/debs"
fi
echo "$cache/debs"
