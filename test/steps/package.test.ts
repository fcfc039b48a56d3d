import { expect, test } from 'vitest';
import { packages } from '../../src/steps/packages/package.js';
import { withPackages } from './apt-host.js';
import { onHosts, takeThrough } from './harness.js';

const REPO = [
  ...['one', 'two', 'locked', 'unpacked', 'halfway', 'killed', 'lib.x+', 'libax', 'keep', 'real', 'denied'].map(
    (name) => ({
      name: `t-${name}`,
      files: { [`/usr/share/t-${name}`]: name },
    }),
  ),
  ...['1.0', '2.0'].flatMap((version) =>
    ['t-pinned', 't-latest'].map((name) => ({ name, version, files: { [`/etc/${name}.conf`]: version } })),
  ),
  { name: 't-asks', question: 'Which?' },
  { name: 't-provider', provides: 't-virtual' },
  { name: 't-lookalike', provides: 't-real' },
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
    name: 'a real package that another one also provides',
    before: `${UPDATE}; apt-get -qq install t-lookalike`,
    apply: (host) => host.package('t-real'),
    check: isInstalled('t-real'),
  },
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

    test('refreshes an index that names a file which is gone', async () => {
      await rig.lab.addAptRepo([{ name: 't-moved' }]);
      await rig.sh(`${UPDATE}; cd /var/lib/apt/lists; cp -L *Packages* /tmp`);
      await rig.lab.addAptRepo([{ name: 't-moved', version: '1.1' }]);
      await rig.sh('cp /tmp/*Packages* /var/lib/apt/lists; rm /var/lib/lab-apt/t-moved_1.0*');
      await rig.playOk((host) => host.package('t-moved'));
      expect(await rig.sh(versionOf('t-moved'))).toBe('1.1');
    });

    test('waits for the dpkg lock and says so, up to a deadline', async () => {
      await rig.sh(`${UPDATE}; touch /tmp/hold
        perl -e 'open F, ">/var/lib/dpkg/lock-frontend"; $lock = pack "ssx60", 1, 0; fcntl F, 6, $lock or die;
          open G, ">/tmp/held"; select undef, undef, undef, 0.1 while -e "/tmp/hold"' >/dev/null 2>&1 &
        until [ -e /tmp/held ]; do sleep 0.05; done`);
      const late = await rig.play((host) => host.package('t-locked', { lockTimeout: '300ms' }));
      expect(late.build.error).toMatch(/still holds the package manager's lock after 300ms/);
      const onEvent = (event) => JSON.stringify(event).includes('waiting up to 5m') && rig.sh('rm -f /tmp/hold');
      await rig.playOk((host) => host.package('t-locked'), { onEvent });
      await rig.sh(isInstalled('t-locked'));
    });

    test('never takes a name for a regular expression, or for an order to remove', async () => {
      await rig.playOk((host) => host.package('t-keep'));
      expect((await rig.play((host) => host.package('t-lib.x'))).build.error).toMatch(/Unable to locate package/);
      expect((await rig.play((host) => host.package('t-keep-'))).build.error).toMatch(/not a package name/);
      await rig.sh(`${isInstalled('t-keep')} && [ ! -e /usr/share/t-libax ]`);
    });

    test('without root, says to use sudo', async () => {
      const { build } = await rig.play((host) => host.package('t-denied'), { record: { user: 'deploy' } });
      expect(build.error).toMatch(/use --sudo/);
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
  [['git', { virtualenv: '/srv/venv' }]],
])('package refuses %j', (args) => {
  expect(() => packages(...args)).toThrow(/not a package name|must be|not both|needs manager/);
});
