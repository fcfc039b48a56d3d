// The one table of cases that every system package manager is put through.
import { expect } from 'vitest';
import { LAB_MANAGERS } from '../lab/package-managers.js';

export const RPM = ['dnf', 'dnf5', 'zypper'];
const allBut = (...names) => Object.keys(LAB_MANAGERS).filter((name) => !names.includes(name));
// Only its surface is its own, so the stand-in for dnf5 takes just the cases that reach the parts which differ.
export const FOR_DNF5 =
  /^(a conflict|so is a successor|absent names the dependencies|a dependency that|latest upgrades$|an index that)/;
const versions = (name, list, more = {}) => list.map((version) => ({ name, version, ...more }));

export const packagesFor = (manager) => [
  ...['base', 'real', 'old'].map((name) => ({ name })),
  { name: 'app', depends: 'base' },
  { name: 'rival', conflicts: 'base' },
  { name: 'successor', obsoletes: 'old' },
  { name: 'lookalike', provides: 'real' },
  { name: 'user', depends: 'virtual' },
  { name: 'flawed', fails: true },
  ...versions('tool', ['1.2', '1.2.5']),
  ...versions('provider', ['1.0', '2.0'], { provides: 'virtual' }),
  { name: 'stuck' },
  { name: 'stuck', version: '2.0', depends: 'unheard-of' },
  ...(RPM.includes(manager) ? [{ name: 'picky', depends: 'tool = 1.2' }] : []),
  ...(manager === 'apk' ? [] : [{ name: 'dated', version: '2:1.0' }]),
  ...(RPM.includes(manager) ? versions('json', ['1.0', '2.0'], { provides: 'perl(JSON::XS)' }) : []),
];

/**
 * - `on`: the managers that it applies to, if not all.
 * - `has`: what a person has installed before, each `NAME` or `NAME VERSION`. `prepare(rig)` follows.
 * - `step`: the arguments of `package()`.
 * - `fails`: the error of the dry run and of the real run, which both change nothing. Or else:
 * - `says` and `warns`: in the log, and among the warnings, of both. A second run changes nothing.
 * - `leaves`: all that is installed afterwards, and after `prune` has removed a package and the unneeded dependencies.
 */
export const CASES = [
  { name: 'installs, with dependencies', step: [['app', 'tool']], leaves: ['app 1.0', 'base 1.0', 'tool 1.2.5'] },
  { name: 'an unknown name', step: ['no-such'], fails: /no-such/ },
  {
    name: 'an unknown version',
    step: ['tool', { version: '1' }],
    fails: /no source offers version 1 of tool\nOn offer: 1.2/,
  },
  {
    name: 'goes down to just that version',
    on: allBut('pacman'),
    has: ['tool'],
    step: ['tool', { version: '1.2' }],
    leaves: ['tool 1.2'],
    after: async (rig) => rig.name === 'apk' && expect(await rig.sh('cat /etc/apk/world')).toBe('system\ntool\n'),
  },
  {
    name: 'a version without its epoch',
    on: allBut('apk'),
    step: ['dated', { version: '1.0' }],
    leaves: ['dated 1.0'],
  },
  { name: 'a version with its epoch', on: allBut('apk'), step: ['dated', { version: '2:1.0' }], leaves: ['dated 1.0'] },
  {
    name: 'a version and an architecture',
    on: RPM,
    step: [`tool.${process.arch === 'x64' ? 'x86_64' : 'aarch64'}`, { version: '1.2' }],
    leaves: ['tool 1.2'],
  },

  { name: 'a conflict is refused', has: ['app'], step: ['rival'], fails: /^(?=.*\bapp\b)(?=.*\bbase\b)/s },
  {
    name: 'so is a successor',
    on: allBut('apk'),
    has: ['old 1.0'],
    step: ['successor'],
    fails: /would remove old\n.*replaces: \['old'\]/,
  },
  {
    name: 'replaces lets a conflict go',
    on: allBut('apk'),
    has: ['base'],
    step: ['rival', { replaces: 'base' }],
    says: 'install rival, which removes base',
    leaves: ['rival 1.0'],
  },
  {
    name: 'but not what needs it',
    on: allBut('apk'),
    has: ['app'],
    step: ['rival', { replaces: 'base' }],
    fails: /would remove app\b/,
  },
  { name: 'two packages that conflict', on: allBut('apk'), step: [['base', 'rival']], fails: /conflict/i },
  {
    name: 'a downgrade that was not asked for is named',
    on: ['dnf'],
    has: ['tool'],
    step: ['picky'],
    warns: 'installing picky downgrades tool',
    leaves: ['picky 1.0', 'tool 1.2'],
  },
  { name: 'or refused', on: ['zypper'], has: ['tool'], step: ['picky'], fails: /zypper cannot install picky/ },
  {
    name: 'a new source supersedes no package',
    on: ['pacman'],
    has: ['old'],
    prepare: (rig) => rig.addSource([{ name: 'heir', supersedes: 'old' }]),
    step: ['heir'],
    leaves: ['heir 1.0', 'old 1.0'],
  },
  {
    name: 'but replaces lets it, if the two conflict',
    on: ['pacman'],
    has: ['old'],
    prepare: (rig) => rig.addSource([{ name: 'heir', supersedes: 'old', conflicts: 'old' }]),
    step: ['heir', { replaces: 'old' }],
    leaves: ['heir 1.0'],
  },
  { name: 'removes', has: ['tool'], step: [['tool', 'no-such'], { state: 'absent' }], leaves: [] },
  {
    name: 'absent names the dependants that go too',
    on: allBut('pacman', 'apk'),
    has: ['app'],
    step: ['base', { state: 'absent' }],
    says: 'remove base, which also removes app',
    warns: 'removing base also removes app',
    leaves: [],
  },
  {
    name: 'or that stand in its way',
    on: ['pacman', 'apk'],
    has: ['app'],
    step: ['base', { state: 'absent' }],
    fails: /\bapp\b/,
  },
  {
    name: 'absent names the dependencies that go too',
    on: ['dnf', 'dnf5', 'apk'],
    has: ['app'],
    step: ['app', { state: 'absent' }],
    warns: 'removing app also removes base',
    leaves: [],
  },

  {
    name: 'a dependency that is asked for stays',
    has: ['app'],
    step: ['base'],
    says: 'mark base as manually installed',
    prune: 'app',
    leaves: ['base 1.0'],
  },
  { name: 'so does the provider of a name', has: ['user'], step: ['virtual'], prune: 'user', leaves: ['provider 2.0'] },
  {
    name: 'a package whose name another one provides',
    on: allBut('apk'),
    has: ['lookalike'],
    step: ['real'],
    leaves: ['lookalike 1.0', 'real 1.0'],
  },
  {
    name: 'which apk does not let stand side by side',
    on: ['apk'],
    has: ['lookalike'],
    step: ['real'],
    fails: /lookalike/,
  },

  {
    name: 'latest upgrades',
    has: ['tool 1.2'],
    step: ['tool', { state: 'latest' }],
    says: 'upgrade tool',
    leaves: ['tool 1.2.5'],
  },
  {
    name: 'latest upgrades a provider',
    has: ['provider 1.0'],
    step: ['virtual', { state: 'latest' }],
    leaves: ['provider 2.0'],
  },
  {
    name: 'and of a capability',
    on: RPM,
    has: ['json 1.0'],
    step: ['perl(JSON::XS)', { state: 'latest' }],
    leaves: ['json 2.0'],
  },
  {
    name: 'latest, when the upgrade cannot be installed',
    on: allBut('zypper', 'apk'),
    has: ['stuck 1.0'],
    step: ['stuck', { state: 'latest' }],
    fails: /unheard-of/,
  },
  {
    name: 'latest does not settle for an older version of a missing package',
    on: allBut('apk'),
    step: ['stuck', { state: 'latest' }],
    fails: /unheard-of/,
  },
  {
    name: 'latest, when a successor would take its place',
    on: ['dnf'],
    has: ['old 1.0'],
    step: ['old', { state: 'latest' }],
    fails: /upgrading old would remove old, and install successor/,
  },
  {
    name: 'latest, when the repository is down',
    has: ['tool'],
    prepare: (rig) => rig.down.add('usual'),
    step: ['tool', { state: 'latest' }],
    fails: /cannot refresh the package index/,
  },
  {
    name: 'latest makes no partial upgrade',
    on: ['pacman'],
    has: ['tool 1.2', 'provider 1.0'],
    step: ['tool', { state: 'latest' }],
    fails: /provider must be upgraded too\n.*pacman -Syu/,
  },
  {
    name: 'nor does a new source',
    on: ['pacman'],
    has: ['provider 1.0'],
    prepare: (rig) => rig.addSource([{ name: 'fresh' }]),
    step: ['fresh'],
    fails: /provider must be upgraded too/,
  },

  {
    name: 'an index that is older than a source',
    prepare: (rig) => rig.addSource([{ name: 'tool', version: '99' }]),
    step: ['tool'],
    leaves: ['tool 99'],
  },
  {
    name: 'an index that was refreshed while a new source was down',
    on: ['apt'],
    async prepare(rig) {
      await rig.addSource([{ name: 'tool', version: '99' }]);
      rig.down.add('extra');
      await rig.sh(`${rig.manager.refresh} || :`);
      rig.down.clear();
    },
    step: ['tool'],
    leaves: ['tool 99'],
  },
  {
    name: 'a new source that is down gets a warning',
    on: allBut('pacman'),
    async prepare(rig) {
      await rig.addSource([{ name: 'tool', version: '99' }]);
      rig.down.add('extra');
    },
    step: ['tool'],
    warns: 'cannot refresh all of its index',
    leaves: ['tool 1.2.5'],
  },
  {
    name: 'an index that names a file which is gone',
    async prepare(rig) {
      await rig.addSource([{ name: 'moved' }]);
      await rig.sh(rig.manager.refresh);
      await rig.publish('extra', [{ name: 'moved', version: '1.1' }]);
    },
    step: ['moved'],
    leaves: ['moved 1.1'],
  },
];
