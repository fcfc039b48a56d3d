/** Gives a Debian lab host these packages, and makes dpkg forget this machine's own, which only slow apt down. */
export async function withPackages(lab, packages) {
  await lab.addAptRepo(packages);
  for (const host of lab.hosts) {
    const { code, stderr } = await host.sh(`set -e; cd /var/lib/dpkg
      dpkg-query -s dpkg | grep -E '^(Package|Status|Version|Architecture|Maintainer|Description):' >status.new
      mv status.new status
      rm -f updates/* triggers/File; : >triggers/Unincorp
      echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab`);
    if (code !== 0) throw new Error(stderr);
  }
}

const LIGHTER = `set -e
  printf 'path-exclude=/usr/share/%s/*\\n' doc locale ca-certificates/mozilla >/etc/dpkg/dpkg.cfg.d/lighter
  echo 'path-include=/usr/share/ca-certificates/mozilla/ISRG*' >>/etc/dpkg/dpkg.cfg.d/lighter
  for name in libllvm14 git-man; do
    apt-cache show $name | grep -E '^(Package|Version|Architecture|Maintainer|Description):'
    printf 'Status: install ok installed\\n\\n'
    : >/var/lib/dpkg/info/$name.list
  done >/tmp/status
  cat /tmp/status >>/var/lib/dpkg/status`;

/** Makes real installs on systemd hosts quicker: dpkg leaves out documents, most authorities, and two packages that nothing runs. */
export async function lighten(lab) {
  for (const { code, stderr } of await Promise.all(lab.hosts.map((host) => host.sh(LIGHTER)))) {
    if (code !== 0) throw new Error(stderr);
  }
}
