// What is apt's and dpkg's own. package-managers.test.ts has the cases that every manager shares.
import { expect, test } from 'vitest';
import { packages } from '../../src/steps/packages/package.js';
import { withPackages } from './apt-host.js';
import { onHosts, takeThrough } from './harness.js';

const REPO = [
  ...['one', 'two', 'unpacked', 'halfway', 'killed', 'lib.x+', 'libax', 'keep'].map((name) => ({
    name: `t-${name}`,
    files: { [`/usr/share/t-${name}`]: name },
  })),
  ...['1.0', '2.0'].flatMap((version) =>
    ['t-pinned', 't-latest'].map((name) => ({ name, version, files: { [`/etc/${name}.conf`]: version } })),
  ),
  { name: 't-asks', question: 'Which?' },
  { name: 't-provider', provides: 't-virtual' },
  { name: 't-fails', postinst: 'echo the script broke >&2; exit 1' },
];
const UPDATE = 'apt-get -qq update';
const isInstalled = (name) => `dpkg-query -W -f '\${Status}' ${name} | grep -q 'ok installed'`;
const versionOf = (name) => `dpkg-query -W -f '\${Version}' ${name}`;
const setStatus = (name, status) =>
  `sed -i '/^Package: ${name}$/,/^$/s/^Status: .*/Status: ${status}/' /var/lib/dpkg/status`;

const CASES = [
  {
    name: 'installs from an empty index, and removes',
    apply: (host) => host.package(['t-one', 't-two']),
    check: 'cat /usr/share/t-one /usr/share/t-two',
    remove: (host) => host.package(['t-one', 't-two', 't-unheard-of'], { state: 'absent' }),
    gone: '[ ! -e /usr/share/t-one -a ! -e /usr/share/t-two ]',
  },
  {
    name: 'answers no question',
    apply: (host) => host.package('t-asks'),
    check: 'cat /var/lib/t-asks.answer',
    shows: 'default\n',
  },
  {
    name: 'goes down to a version',
    before: `${UPDATE}; apt-get -qq install t-pinned`,
    apply: (host) => host.package('t-pinned', { version: '1.0' }),
    check: versionOf('t-pinned'),
    shows: '1.0',
  },
  {
    name: 'upgrades to the latest, and keeps an edited config file',
    before: `${UPDATE}; apt-get -qq install t-latest=1.0; echo mine >/etc/t-latest.conf`,
    watch: [],
    apply: (host) => host.package('t-latest', { state: 'latest' }),
    check: `${versionOf('t-latest')}; cat /etc/t-latest.conf`,
    shows: '2.0mine\n',
  },
  { name: 'a virtual package', apply: (host) => host.package('t-virtual'), check: isInstalled('t-provider') },
  {
    name: 'an unpacked package',
    before: 'dpkg --unpack /var/lib/lab-apt/t-unpacked_*',
    apply: (host) => host.package('t-unpacked'),
    check: isInstalled('t-unpacked'),
  },
  {
    name: 'a half-installed package',
    before: `dpkg -i /var/lib/lab-apt/t-halfway_*; rm /usr/share/t-halfway; ${setStatus('t-halfway', 'install reinstreq half-installed')}`,
    apply: (host) => host.package('t-halfway'),
    check: `cat /usr/share/t-halfway; ${isInstalled('t-halfway')}`,
  },
  {
    name: 'after a dpkg that was killed',
    before: ': >/var/lib/dpkg/updates/0000',
    apply: (host) => host.package('t-killed'),
    check: isInstalled('t-killed'),
  },
  { name: 'a name with . and +', apply: (host) => host.package('t-lib.x+'), check: "cat '/usr/share/t-lib.x+'" },
];

onHosts(
  'package',
  (rig) => {
    const watch = ['/var/lib/dpkg/status', '/var/lib/apt/lists', '/var/cache/apt'];
    for (const one of CASES) test(one.name, () => takeThrough(rig, { watch, ...one }));

    test('never takes a name for a regular expression, or for an order to remove', async () => {
      await rig.playOk((host) => host.package('t-keep'));
      expect((await rig.play((host) => host.package('t-lib.x'))).build.error).toMatch(/Unable to locate package/);
      expect((await rig.play((host) => host.package('t-keep-'))).build.error).toMatch(/not a package name/);
      await rig.sh(`${isInstalled('t-keep')} && [ ! -e /usr/share/t-libax ]`);
    });

    test('steps that undo each other get a warning, and steps that agree get none', async () => {
      const steps = (host) => {
        host.package('t-pinned', { version: '1.0' });
        host.package(['t-pinned', 't-keep']);
        host.package('t-keep', { state: 'absent' });
        host.package('t-pinned', { state: 'latest' });
      };
      expect((await rig.playOk(steps, { dryRun: true })).warnings).toEqual([
        expect.stringContaining('the state of the package t-keep'),
        expect.stringContaining('the version of the package t-pinned'),
      ]);
    });

    test('a package whose script fails is a failure each time, and can be removed', async () => {
      for (const _ of [1, 2]) {
        const { build, log } = await rig.play((host) => host.package('t-fails'));
        expect([build.status, log]).toEqual(['failed', expect.stringContaining('the script broke')]);
      }
      await rig.playOk((host) => host.package('t-fails', { state: 'absent' }));
      expect(await rig.sh('dpkg --audit')).not.toContain('t-fails');
    });
  },
  { kinds: ['debian'], setUp: (lab) => withPackages(lab, REPO) },
);

test.each([
  [['--purge']],
  [['nginx*']],
  [['nginx git']],
  [['~i']],
  [['./local.deb']],
  [[['git', undefined]]],
  [['left-pad@1', { manager: 'npm' }]],
  [['user/repo', { manager: 'npm' }]],
  [['x.whl', { manager: 'pip' }]],
  [['git', { version: '1.*' }]],
  [['git', { version: 1.1 }]],
  [['git', { version: '1', state: 'latest' }]],
  [['git', { replaces: 'a', state: 'absent' }]],
  [['git', { replaces: 'a', manager: 'npm' }]],
  [['git', { virtualenv: '/srv/venv' }]],
])('package refuses %j', (args) => {
  expect(() => packages(...args)).toThrow(/not a package name|must be|not both|needs manager|is for installing/);
});
