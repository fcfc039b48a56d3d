// Turns a Debian lab host into one with another package manager, and with repositories that a server on loopback offers.
import { readFileSync } from 'node:fs';
import { quote } from '../../src/support/quote.js';

export interface TestPackage {
  name: string;
  /** 1.0 unless given. Every manager gets a release added. */
  version?: string;
  depends?: string;
  provides?: string;
  conflicts?: string;
  obsoletes?: string;
  /** For pacman: a full upgrade puts it in the place of this one, though the two do not conflict. */
  supersedes?: string;
  /** Its script fails after it is unpacked. */
  fails?: boolean;
}

/** Shell text, for the host. */
export interface LabManager {
  /** The programs that it takes, each with its Debian package. */
  needs: Record<string, string>;
  setUp: string;
  /** Where it keeps its records and its index. */
  state: string[];
  /** Fills the working directory with a repository. */
  build(packages: TestPackage[]): string;
  /** Adds a repository, or without a URL takes it away. */
  source(name: string, url?: string): string;
  refresh: string;
  /** Installs as a person would, from the repository `usual`. */
  install(name: string, version?: string): string;
  /** Prints a line `NAME VERSION` for each package. */
  list: string;
  /** Removes a package, and every dependency that nothing needs afterwards. */
  prune(name: string): string;
  /** Holds the lock for as long as /tmp/hold is there, after making /tmp/held. */
  hold: string;
}

const write = (path: string, text: string): string => `printf %s ${quote(text)} >${path}`;
const put = (path: string, text: string | undefined): string => (text ? write(path, text) : `rm -f ${path}`);
const standIn = (file: string, path: string): string =>
  `${write(path, readFileSync(new URL(`stand-ins/${file}`, import.meta.url), 'utf8'))}; chmod +x ${path}`;
const lines = (fields: Record<string, string | undefined>, separator: string): string =>
  Object.entries(fields)
    .map(([key, value]) => (value ? `${key}${separator}${value}\n` : ''))
    .join('');
/** fleet takes the first manager that it finds. */
const without = (...programs: string[]): string => `cd /usr/bin; rm -f ${programs.join(' ')}`;
const WAIT = ': >/tmp/held; while [ -e /tmp/hold ]; do sleep 0.05; done';

const apt: LabManager = {
  needs: { 'dpkg-deb': 'dpkg' },
  setUp: `rm -rf /etc/apt/sources.list /etc/apt/sources.list.d/* /etc/apt/preferences.d/* /etc/apt/apt.conf.d/*
    echo 'Acquire::Retries 0; APT::Update::Post-Invoke-Success { "touch /var/lib/apt/stamp"; };' >/etc/apt/apt.conf.d/lab
    rm -rf /var/lib/apt/lists/* /var/lib/apt/extended_states /var/cache/apt/*; cd /var/lib/dpkg
    dpkg-query -s dpkg | grep -E '^(Package|Status|Version|Architecture|Maintainer|Description):' >/tmp/status
    echo 'Essential: yes' >>/tmp/status
    rm -rf /var/lib/dpkg/*; mkdir info updates; mv /tmp/status .; : >info/dpkg.list; echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/lab`,
  state: ['/var/lib/dpkg', '/var/lib/apt', '/var/cache/apt', '/var/log/apt'],
  build: (packages) =>
    packages
      .map(({ name, version = '1.0', depends, provides, conflicts, obsoletes, fails }, i) => {
        const about = {
          Package: name,
          Version: `${version}-1`,
          Architecture: 'all',
          Maintainer: 'x',
          Description: 'x',
        };
        const control = lines(
          { ...about, Depends: depends, Provides: provides, Conflicts: conflicts ?? obsoletes },
          ': ',
        );
        const file = `${name}_${i}_${version.replace(':', '.')}.deb`;
        return `mkdir -p tree/DEBIAN; ${write('tree/DEBIAN/control', control)}
          ${fails ? `${write('tree/DEBIAN/postinst', '#!/bin/sh\nexit 1\n')}; chmod +x tree/DEBIAN/postinst` : ''}
          dpkg-deb -Znone --build tree ${file} >/dev/null
          { cat tree/DEBIAN/control; printf 'Filename: ${file}\\nSize: %s\\nSHA256: %.64s\\n\\n' $(stat -c %s ${file}) "$(sha256sum ${file})"; } >>Packages
          rm -r tree`;
      })
      .join('\n'),
  source: (name, url) => put(`/etc/apt/sources.list.d/${name}.list`, url && `deb [trusted=yes] ${url} ./\n`),
  refresh: 'apt-get -qq update',
  install: (name, version) => `apt-get -qq install ${name}${version ? `=${version}-1` : ''}`,
  list: `dpkg-query -W -f '\${db:Status-Status} \${Package} \${Version}\\n' | sed -n '/ dpkg /d; s/^installed //p'`,
  prune: (name) => `apt-get -qq autoremove ${name}`,
  hold: `exec 9>/var/lib/dpkg/lock-frontend; python3 -c 'import fcntl, os; fcntl.lockf(9, fcntl.LOCK_EX); os.system("${WAIT}")'`,
};

const RPM_NEEDS = { rpmbuild: 'rpm', createrepo_c: 'createrepo-c' };
const RPM_SET_UP = `mkdir -p /etc/rpm /var/lib/rpm; echo '%_dbpath /var/lib/rpm' >/etc/rpm/macros; rpm --initdb`;
const repoFile = (name: string, url?: string): string | undefined =>
  url && `[${name}]\nname=${name}\nbaseurl=${url}\ngpgcheck=0\n`;

const rpm = {
  build: (packages: TestPackage[]): string =>
    `${packages
      .map(({ name, version = '1.0', depends, provides, conflicts, obsoletes, fails }) => {
        const [Version, Epoch] = version.split(':').reverse();
        const about = { Name: name, Version, Epoch, Release: '1', Summary: 'x', License: 'x' };
        const relations = { Requires: depends, Provides: provides, Conflicts: conflicts, Obsoletes: obsoletes };
        const script = fails ? '%post -p <lua>\nerror("broken")\n' : '';
        return `${write('spec', `${lines({ ...about, ...relations }, ': ')}%description\n${script}%files\n`)}
          rpmbuild -bb --quiet -D "_rpmdir $PWD" -D '__spec_install_post :' spec`;
      })
      .join('\n')}\ncreaterepo_c -q --no-database .`,
  list: `rpm -qa --qf '%{NAME} %{VERSION}\\n'`,
};

const dnf: LabManager = {
  ...rpm,
  needs: { ...RPM_NEEDS, dnf: 'dnf' },
  setUp: `${without('apt-get')}; ${RPM_SET_UP}; mkdir -p /etc/dnf/vars /etc/yum.repos.d; echo 1 >/etc/dnf/vars/releasever`,
  state: ['/var/lib/rpm', '/var/lib/dnf', '/var/cache/dnf'],
  source: (name, url) => put(`/etc/yum.repos.d/${name}.repo`, repoFile(name, url)),
  refresh: 'dnf -q --refresh makecache',
  install: (name, version) => `dnf -q -y install ${name}${version ? `-${version}` : ''}`,
  prune: (name) => `dnf -q -y remove ${name}`,
  hold: `echo $$ >/var/cache/dnf/metadata_lock.pid; ${WAIT}; rm /var/cache/dnf/metadata_lock.pid`,
};

const dnf5: LabManager = {
  ...dnf,
  setUp: `${dnf.setUp}; ${standIn('dnf5.sh', '/usr/bin/dnf5')}; ln -sf dnf5 /usr/bin/dnf`,
  state: ['/var/lib/rpm', '/var/lib/dnf', '/var/cache/libdnf5', '/usr/lib/sysimage/libdnf5'],
  hold: `flock /run/system-repo.lock sh -c '${WAIT}'`,
};

const zypper: LabManager = {
  ...rpm,
  needs: { ...RPM_NEEDS, zypper: 'zypper' },
  setUp: `${without('apt-get', 'dnf', 'yum')}; ${RPM_SET_UP}; mkdir -p /etc/zypp/repos.d /var/lib/zypp; : >/var/lib/zypp/AutoInstalled`,
  state: ['/var/lib/rpm', '/var/lib/zypp', '/var/cache/zypp'],
  source: (name, url) => put(`/etc/zypp/repos.d/${name}.repo`, repoFile(name, url)),
  refresh: 'zypper -qn refresh',
  install: (name, version) => `zypper -qn install ${name}${version ? `=${version}` : ''}`,
  prune: (name) => `zypper -qn remove --clean-deps ${name}`,
  hold: `echo $$ >/run/zypp.pid; ${WAIT}; : >/run/zypp.pid`,
};

// tar would take a colon in a file's name for a remote machine's.
const pacmanFile = (name: string, version: string): string => `${name}-${version.replace(':', '.')}-1-any.pkg.tar`;

const pacman: LabManager = {
  needs: { pacman: 'pacman-package-manager', bsdtar: 'libarchive-tools' },
  setUp: `${without('apt-get', 'dnf', 'yum', 'zypper')}; mkdir -p /etc/pacman.d /var/cache/pacman/pkg; : >/etc/pacman.d/0.conf
    ${write('/etc/pacman.conf', '[options]\nSigLevel = Never\nInclude = /etc/pacman.d/*.conf\n')}`,
  state: ['/var/lib/pacman', '/var/cache/pacman'],
  // An index holds one version of a name: the last.
  build: (packages) =>
    `${packages
      .map(({ name, version = '1.0', depends, provides, conflicts, obsoletes, supersedes }) => {
        const about = { pkgname: name, pkgver: `${version}-1`, arch: 'any', replaces: supersedes };
        return `${write('.PKGINFO', lines({ ...about, depend: depends, provides, conflict: conflicts ?? obsoletes }, ' = '))}
          tar -cf ${pacmanFile(name, version)} .PKGINFO`;
      })
      .join('\n')}
    repo-add -q "\${PWD##*/}.db.tar" ${[...new Map(packages.map(({ name, version = '1.0' }) => [name, pacmanFile(name, version)])).values()].join(' ')}`,
  source: (name, url) => put(`/etc/pacman.d/${name}.conf`, url && `[${name}]\nServer = ${url}\n`),
  refresh: 'pacman -Sy',
  install: (name, version) =>
    `pacman --noconfirm ${version ? `-U /srv/repos/usual/${pacmanFile(name, version)}` : `-S ${name}`}`,
  list: 'pacman -Q || :',
  prune: (name) => `pacman --noconfirm -Rs ${name}`,
  hold: `: >/var/lib/pacman/db.lck; ${WAIT}; rm /var/lib/pacman/db.lck`,
};

const apk: LabManager = {
  needs: { python3: 'python3' },
  setUp: `${without('apt-get', 'dnf', 'yum', 'zypper')}; ${standIn('apk.py', '/usr/bin/apk')}
    mkdir -p /etc/apk /lib/apk/db /var/cache/apk; touch /etc/apk/world /etc/apk/repositories /lib/apk/db/installed`,
  state: ['/etc/apk/world', '/lib/apk/db', '/var/cache/apk'],
  build(packages) {
    const entries = packages.map(({ name, version = '1.0', depends = '', provides = '', conflicts, fails }) => ({
      P: name,
      V: `${version}-r1`,
      D: `${depends}${conflicts ? ` !${conflicts}` : ''}`,
      p: provides,
      fails,
    }));
    return write('APKINDEX', JSON.stringify(entries));
  },
  source: (name, url) =>
    url ? `echo ${url} >>/etc/apk/repositories` : `sed -i '/\\/${name}$/d' /etc/apk/repositories`,
  refresh: 'apk update',
  install: (name, version) => `${version ? `apk add ${name}=${version}-r1; ` : ''}apk add ${name}`,
  list: `sed -n '/^P:/{N;s/^P:\\(.*\\)\\nV:/\\1 /p}' /lib/apk/db/installed`,
  prune: (name) => `apk del ${name}`,
  hold: `flock /run/apk.lock sh -c '${WAIT}'`,
};

export const LAB_MANAGERS = { apt, dnf, dnf5, zypper, pacman, apk };
