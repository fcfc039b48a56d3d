#!/bin/bash
# Prints the path of the system that systemd hosts boot: Debian with systemd, sshd and a local apt repository.
# The first call downloads and builds it in the temporary folder; calls made meanwhile wait for that.
set -euo pipefail
umask 022
suite=bookworm
installed=(systemd systemd-sysv dbus openssh-server sudo procps iproute2)
offered=(nginx postgresql git python3 cron curl ca-certificates)
cache=${TMPDIR:-/tmp}/fleet-systemd-root-$(sha256sum <"$0" | cut -c-12)

if [[ ${1:-} != --build ]]; then
  [[ -d $cache ]] || (umask 077 && mkdir -p "$cache")
  # Anyone could have made a folder of this name, and what is in it runs as root.
  [[ -O $cache && ! -L $cache ]] || { echo "$cache does not belong to root. Remove it." >&2 && exit 1; }
  setpriv --pdeathsig=KILL unshare --uts --ipc --pid --kill-child --mount-proc bash "$0" --build >&2
  echo "$cache/root"
  exit
fi

[[ $$ == 1 ]] || { echo 'This only runs as the first process of new namespaces.' >&2 && exit 1; }
unset TMPDIR
exec 9>"$cache/lock"
flock 9
[[ ! -d $cache/root ]] || exit 0

# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)
[[ $mirror != mirror+file:* ]] || mirror=$(list=${mirror#*:} && grep -Eom1 '^https?://\S+' "${list%/}")
[[ -n $mirror ]] || { echo 'apt knows no Debian mirror. Run apt-get update, on Debian.' >&2 && exit 1; }

# In memory, dpkg's many syncs cost nothing, and a build that is cut short leaves nothing.
work=$cache/work
root=$work/root
mkdir -p "$work"
mount -t tmpfs -o mode=755 tmpfs "$work"

download() {
  mkdir -p "$work"/{lists,debs}/partial "$work/none"
  : >"$work/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >"$work/sources.list"
  # This machine's proxy settings apply, but its hooks must not run.
  printf '#clear %s;\n' APT::Update DPkg >"$work/apt.conf"
  local apt=(apt-get -qq -c "$work/apt.conf" -o Acquire::Retries=3 -o Acquire::Languages=none -o APT::Sandbox::User=root
    -o "Dir::Etc::SourceList=$work/sources.list" -o "Dir::Etc::SourceParts=$work/none" -o "Dir::State=$work"
    -o "Dir::State::Lists=$work/lists" -o "Dir::State::Status=$work/status"
    -o "Dir::Cache=$work" -o "Dir::Cache::Archives=$work/debs")
  "${apt[@]}" update --error-on=any
  "${apt[@]}" install --download-only --no-install-recommends "${installed[@]}" "${offered[@]}"
  cd "$work/debs"
  rm -r partial lock
  for deb in *.deb; do
    # An epoch is saved as %3a, which apt would decode when reading the file back.
    [[ $deb != *%* ]] || mv "$deb" "${deb//%/_}"
    deb=${deb//%/_}
    dpkg-deb --field "$deb"
    printf 'Filename: ./%s\nSize: %s\nSHA256: %.64s\n\n' "$deb" "$(stat -c %s "$deb")" "$(sha256sum "$deb")"
  done >Packages
}

download &
downloading=$!
debootstrap --variant=minbase "$suite" "$root" "$mirror"
wait "$downloading"

mv "$work/debs" "$root/var/lib/lab-debian"
echo 'deb [trusted=yes] file:/var/lib/lab-debian ./' >"$root/etc/apt/sources.list"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/lab"
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$root/usr/sbin/policy-rc.d"
mount -t proc -o ro proc "$root/proc"
chroot "$root" apt-get -qq update
DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get -qq install --no-install-recommends "${installed[@]}"
# Timers would take apt's lock, or the processor, in the middle of a test.
chroot "$root" systemctl mask {apt-daily,apt-daily-upgrade,dpkg-db-backup,e2scrub_all,fstrim}.timer console-getty.service
umount "$root/proc"
rm -f "$root"/{usr/sbin/policy-rc.d,etc/ssh/ssh_host_*,var/cache/apt/archives/*.deb,var/lib/dbus/machine-id}
: >"$root/etc/resolv.conf"

rm -rf "$cache/partial"
cp -a "$root" "$cache/partial"
mv "$cache/partial" "$cache/root"
