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
