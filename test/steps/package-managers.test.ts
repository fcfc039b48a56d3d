// The managers that cannot run here are played by scripts that answer as their manuals say. npm and pip are real.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { has } from '../support/needs.js';
import { local, playOk } from '../support/play.js';
import { project } from '../support/project.js';
import { onHosts } from './harness.js';
import { standIn } from './stand-in.js';

/** Each keeps the version of the package `tool` in /tmp/version; 2.0 is the newest. */
const set = (version) => `echo ${version} >/tmp/version`;
const [OLD, GONE] = ['grep -qs 1.0 /tmp/version', 'rm /tmp/version'];
const RPM = `case "$*" in *real*tool) [ -e /tmp/version ] && echo "real 0:$(cat /tmp/version)-1" ;; *whatprovides*) exit 1 ;; esac`;
const YUM = `case "$*" in *"install tool-1.0") ${set('1.0')} ;; *upgrade*) ${set('2.0')} ;; *remove*) ${GONE} ;;
  *check-update*) ! ${OLD} || { printf '\\ntool.x86_64  2.0-1  base\\n'; exit 100; } ;; esac`;
const apkDatabase = (version) => `printf 'P:tool\\nV:${version}-r0\\n' >/lib/apk/db/installed; ${set(version)}`;

const MANAGERS = {
  dnf: [{ rpm: RPM, dnf: YUM }, 'dnf -y --setopt=exit_on_lock=True install tool-1.0'],
  yum: [{ rpm: RPM, yum: YUM }, 'yum -y --setopt=exit_on_lock=True install tool-1.0'],
  zypper: [
    {
      rpm: RPM,
      zypper: `case "$*" in *tool=1.0) ${set('1.0')} ;; *" update "*) ${set('2.0')}; exit 102 ;; *remove*) ${GONE} ;;
        *list-updates) ! ${OLD} || echo '<update kind="package" name="tool" edition="2.0-1">' ;; esac`,
    },
    'zypper --non-interactive install --auto-agree-with-licenses --oldpackage tool=1.0',
  ],
  apk: [
    {
      apk: `case "$*" in "add tool~1.0") ${apkDatabase('1.0')} ;; *--upgrade*) ${apkDatabase('2.0')} ;;
        del*) ${GONE}; : >/lib/apk/db/installed ;;
        *version*) echo 'Installed:  Available:'; ! ${OLD} || echo 'tool-1.0-r0  < 2.0-r0' ;; esac`,
    },
    'apk add tool~1.0',
  ],
  pacman: [
    {
      pacman: `case "$*" in "-Q tool") [ -e /tmp/version ] && echo "tool $(cat /tmp/version)-1" ;;
        "-T tool") [ -e /tmp/version ] || { echo tool; exit 127; } ;; "-Qu tool") ${OLD} && echo 'tool 1.0-1 -> 2.0-1' ;;
        *tool=1.0) ${set('1.0')} ;; *"--needed tool") ${set('2.0')} ;; *"-R tool") ${GONE} ;; esac`,
    },
    'pacman --noconfirm --noprogressbar -S --needed tool=1.0',
  ],
};

/** Installs 1.0, upgrades and removes, each twice. Resolves to what changed, and what `look` saw, each time. */
async function lifeOf(start, name, options, look) {
  const seen = [];
  for (const wanted of [{ version: options.version ?? '1.0' }, { state: 'latest' }, { state: 'absent' }]) {
    const { version: _, ...rest } = options;
    const step = (host) => host.package(name, { ...rest, ...wanted });
    const { value } = await start(async (host) => [(await step(host)).changed, (await step(host)).changed]);
    seen.push([...value, (await look()).trim()]);
  }
  return seen;
}

const life = (first, second) => [
  [true, false, first],
  [true, false, second],
  [true, false, ''],
];

onHosts(
  'stand-ins',
  (rig) => {
    const look = () => rig.sh('cat /tmp/version 2>/dev/null || :');

    test.each(Object.entries(MANAGERS))('%s', async (_, [programs, install]) => {
      await rig.sh('mkdir -p /lib/apk/db; : >/lib/apk/db/installed');
      const calls = await standIn(rig, programs);
      expect(await lifeOf(rig.playOk, 'tool', {}, look)).toEqual(life('1.0', '2.0'));
      expect(await calls()).toContain(install);
    });

    test('zef', async () => {
      await standIn(rig, {
        zef: `case $1 in list) [ ! -e /tmp/version ] || echo "A::B:ver<$(cat /tmp/version)>:auth<zef:x>" ;;
          info) echo '- Identity: A::B:ver<2.0>:auth<zef:x>' ;; install) [ "$3" = 'A::B:ver<1.0>' ] && ${set('1.0')} ;;
          upgrade) ${set('2.0')} ;; uninstall) ${GONE} ;; esac`,
      });
      expect(await lifeOf(rig.playOk, 'A::B', { manager: 'zef' }, look)).toEqual(life('1.0', '2.0'));
    });

    test('a manager that exits 0 without installing is a failure', async () => {
      await standIn(rig, { rpm: RPM, dnf: '' });
      expect((await rig.play((host) => host.package('tool'))).build.error).toMatch(/reported success, but tool is not/);
    });
  },
  {
    kinds: ['debian'],
    setUp: (lab) => lab.hosts[0].sh('rm -f /usr/bin/apt-get /usr/bin/rpm'),
  },
);

const here = (steps) => playOk(local(), steps);
const readOr = (path, pick = (text) => text) => {
  try {
    return pick(readFileSync(path, 'utf8'));
  } catch {
    return '';
  }
};

test('npm, from a registry on loopback into a temporary prefix', async () => {
  const { path, write, dir } = project();
  const tarballs = new Map();
  for (const version of ['1.0.0', '2.0.0']) {
    write({ 'package/package.json': JSON.stringify({ name: 'tool', version }), 'prefix/lib/.keep': '' });
    tarballs.set(version, execFileSync('tar', ['-czf', '-', 'package'], { cwd: dir }));
  }
  const server = createServer(({ url }, response) => {
    const versions = [...tarballs].map(([version, bytes]) => {
      const dist = { tarball: `${registry}${version}.tgz`, shasum: createHash('sha1').update(bytes).digest('hex') };
      return [version, { name: 'tool', version, dist }];
    });
    const index = { name: 'tool', 'dist-tags': { latest: '2.0.0' }, versions: Object.fromEntries(versions) };
    response.end(tarballs.get(url.slice(1, -4)) ?? JSON.stringify(index));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close());
  const registry = `http://127.0.0.1:${server.address().port}/`;
  const settings = { registry, prefix: path('prefix'), cache: path('cache'), noproxy: '127.0.0.1' };
  const env = Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]) => [
      [`npm_config_${name}`, value],
      [`NPM_CONFIG_${name.toUpperCase()}`, value],
    ]),
  );
  env.PATH = `${dirname(process.execPath)}:${process.env.PATH}`;
  const look = async () =>
    readOr(path('prefix/lib/node_modules/tool/package.json'), (text) => JSON.parse(text).version);
  expect(await lifeOf(here, 'tool', { manager: 'npm', version: '1.0.0', env }, look)).toEqual(life('1.0.0', '2.0.0'));
});

describe.skipIf(!has('pip and cpan', { python3: 'python3-venv', perl: 'perl' }))('real interpreters', () => {
  test('pip, from a folder of wheels into a new virtualenv', async () => {
    const { path, write, dir } = project();
    for (const version of ['1.0', '2.0']) {
      const info = `my_tool-${version}.dist-info`;
      write({
        'installed.txt': version,
        [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: my_tool\nVersion: ${version}\n`,
        [`${info}/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
        [`${info}/RECORD`]: 'installed.txt,,\n',
      });
      execFileSync('python3', ['-m', 'zipfile', '-c', `my_tool-${version}-py3-none-any.whl`, info, 'installed.txt'], {
        cwd: dir,
      });
    }
    const options = { manager: 'pip', virtualenv: path('venv'), env: { PIP_NO_INDEX: 1, PIP_FIND_LINKS: dir } };
    const look = async () =>
      String(execFileSync('sh', ['-c', 'cat venv/lib/*/*/installed.txt 2>/dev/null || :'], { cwd: dir }));
    expect(await lifeOf(here, 'My-Tool', options, look)).toEqual(life('1.0', '2.0'));
  });

  test('cpan: perl finds the module, and a stand-in for cpanm installs it', async () => {
    const { path, read } = project({
      'bin/cpanm': `#!/bin/sh\necho "$*" >>"$PERL5LIB/../calls"\nmkdir -p "$PERL5LIB/A"\necho 'package A::B; our $VERSION = "1.5"; 1' >"$PERL5LIB/A/B.pm"`,
      'lib/.keep': '',
    });
    const env = { PATH: `${path('bin')}:${process.env.PATH}`, PERL5LIB: path('lib') };
    const step = (host) => host.package(['strict', 'A::B'], { manager: 'cpan', env });
    const { value } = await here(async (host) => [(await step(host)).changed, (await step(host)).changed]);
    expect([value, read('calls')]).toEqual([[true, false], '--notest A::B\n']);
  });
});
