import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { evaluate } from '../../src/transport/ssh/config/evaluate.js';
import { quoteWord, splitWords } from '../../src/transport/ssh/config/line.js';
import { readConfig } from '../../src/transport/ssh/config/read.js';
import { localAccount } from '../../src/transport/ssh/files.js';
import { matcherOf } from '../../src/transport/ssh/patterns.js';
import { Resolver } from '../../src/transport/ssh/resolve.js';
import { has } from '../support/needs.js';
import { sshUser } from './support.js';
import { hostAt } from './targets.js';

// Nothing here connects: the names are only looked up in configuration files.
const me = localAccount().name;
const resolve = (flags, address, fields?) => new Resolver(flags).resolve(hostAt(address, fields));

function bySsh(file, { alias, user }) {
  const report = execFileSync('ssh', ['-G', '-T', '-F', file, ...(user ? ['-l', user] : []), alias], {
    encoding: 'utf8',
  });
  const all = (keyword) => [...report.matchAll(new RegExp(`^${keyword} (.*)$`, 'gm'))].map(([, value]) => value);
  return {
    hostname: all('hostname')[0],
    user: all('user')[0],
    port: all('port')[0],
    proxyjump: all('proxyjump')[0],
    proxycommand: all('proxycommand')[0],
    identitiesonly: all('identitiesonly')[0] === 'yes',
    alive: Number(all('serveraliveinterval')[0]) * 1000 || undefined,
    identities: [...new Set(all('identityfile').filter((path) => !path.startsWith('~/.ssh/id_')))],
  };
}

function byFleet(file, destination) {
  const settings = evaluate(readConfig(file), destination, me);
  fc.pre(settings !== undefined);
  return {
    hostname: settings.text('hostname'),
    user: settings.text('user') ?? me,
    port: settings.text('port') ?? '22',
    proxyjump: settings.optional('proxyjump'),
    proxycommand: settings.optional('proxycommand'),
    identitiesonly: settings.isOn('identitiesonly'),
    alive: settings.time('serveraliveinterval'),
    identities: [...new Set(settings.list('identityfile'))],
  };
}

describe.runIf(has('ssh_config', { ssh: 'openssh-client' }))('beside ssh -G', () => {
  test('random configurations give the same settings', () => {
    const user = sshUser();
    const one = fc.constantFrom;
    const patterns = (...pool) => fc.array(one(...pool), { minLength: 1, maxLength: 3 });
    const hosts = patterns('*', 'web*', 'web?', 'db', 'DB', '!db', '!web2', '*.test', 'w*b*1', 'real', '!*.test');
    const criterion = fc.oneof(
      fc.tuple(one('host', '!host', 'originalhost', 'Host'), hosts).map(([name, list]) => `${name} ${list}`),
      fc
        .tuple(one('user', '!user', 'localuser'), patterns('ann', 'b*', me, '!bob'))
        .map(([name, list]) => `${name} ${list}`),
      one('final host *', 'canonical host *'),
    );
    const option = fc
      .tuple(
        one('', '  ', '\t'),
        fc.oneof(
          fc.tuple(one('HostName', 'HOSTNAME'), one('%h.test', 'Real', 'db', '127.0.0.9', '"web1" # note')),
          fc.tuple(one('User', 'user'), one('ann', '"bob"', "'b'ea", 'a#b')),
          fc.tuple(one('Port'), one('2200', '23 # note')),
          fc.tuple(one('IdentityFile'), one('/k/a', '"/k/b c"', '/k/d\\ e', '/k/%h')),
          fc.tuple(one('ProxyJump'), one('none', 'gate', 'ann@gate:23,inner')),
          fc.tuple(one('ProxyCommand'), one('none', 'nc "%h" %p # kept')),
          fc.tuple(one('IdentitiesOnly'), one('yes', 'No', 'true')),
          fc.tuple(one('ServerAliveInterval'), one('5', '1m30s', '0')),
        ),
        one(' ', '=', ' = ', '\t'),
        one('', ' ', '\r'),
      )
      .map(([indent, [keyword, value], gap, end]) => `${indent}${keyword}${gap}${value}${end}`);
    const header = fc.oneof(
      hosts.map((list) => `Host ${list.join(' ')}`),
      fc.array(criterion, { minLength: 1, maxLength: 2 }).map((list) => `Match ${list.join(' ')}`),
      one('Match all', 'Match final all', '# Host db', ''),
    );
    const lines = (...more) =>
      fc
        .array(fc.oneof(option, option, header, ...more), { maxLength: 14, size: 'max' })
        .map((list) => `${list.join('\n')}\n`);
    const include = one(
      `Include ${user.path('conf.d/*.conf')}`,
      'Include conf.d/b.conf missing',
      'Include ~/conf.d/a.conf',
    );
    const destination = fc.record({ alias: one('web1', 'web2', 'db', 'DB', 'x.test'), user: one(undefined, 'bob') });
    fc.assert(
      fc.property(lines(include), lines(), lines(), destination, (config, a, b, where) => {
        user.write({
          config,
          'conf.d/a.conf': a,
          'conf.d/b.conf': b,
          '.ssh/conf.d/b.conf': b,
          'conf.d/.x.conf': 'User no',
        });
        expect(byFleet(user.path('config'), where)).toEqual(bySsh(user.path('config'), where));
      }),
      { maxSkipsPerRun: 1, numRuns: 150 },
    );
  });

  test('Match exec is left to ssh, for the hosts that reach it alone', async () => {
    const user = sshUser();
    user.configure(
      `Match host db* exec "echo %h >>${user.path('ran')}; test %h = db1"`,
      'Port 2201',
      'Host *',
      'Port 2202',
    );
    const resolver = new Resolver({});
    const targets = [];
    for (const name of ['db1', 'db2', 'web']) targets.push(await resolver.resolve(hostAt(name)));
    expect(targets.map(({ port }) => port)).toEqual([2201, 2202, 2202]);
    expect(user.read('ran')).toBe('db1\ndb2\n');
    for (const target of targets) expect(target.hostKeys.userFiles[0]).toBe(user.path('.ssh/known_hosts'));
    expect(targets[0].identities[0]).toEqual({ path: user.path('.ssh/id_rsa'), chosen: false });
  });

  test('a misspelt keyword is refused with its line, unless IgnoreUnknown names it', async () => {
    const user = sshUser();
    user.configure('Host *', 'Prot 23');
    await expect(resolve({}, 'web')).rejects.toThrow(/\.ssh\/config: line 2: Bad configuration option: prot/);
    user.configure('IgnoreUnknown Pro?', 'Prot 23');
    expect((await resolve({}, 'web')).port).toBe(22);
  });
});

// Debian 12 has OpenSSH 9.2, which expands neither and knows no sessiontype.
const SSH_10 = process.env.FLEET_TEST_OPENSSH_10_BIN;

describe.each([
  ['by fleet', undefined, []],
  ["by the system's ssh", undefined, ['Match exec true']],
  ...(SSH_10 ? [['by OpenSSH 10', SSH_10, ['Match exec true']]] : []),
])('evaluated %s', (_, bin, first) => {
  function resolved(lines, fields?) {
    sshUser().configure(...first, ...lines);
    vi.stubEnv('LOGIN', 'ann');
    if (bin) vi.stubEnv('PATH', `${bin}:${process.env.PATH}`);
    return resolve({}, 'web', fields);
  }

  test("User and SetEnv are expanded once, and a RemoteCommand is in nobody's way", async () => {
    const lines = ['User ${LOGIN}-%h-%%p', 'SetEnv A=%r B=${LOGIN}%%h', 'RemoteCommand tmux'];
    expect(await resolved(lines)).toMatchObject({ user: 'ann-web-%p', env: { A: 'ann-web-%p', B: 'ann%h' } });
    expect((await resolved(lines, { user: 'b%h' })).user).toBe('b%h');
  });

  if (first.length === 0)
    test('a value that OpenSSH 10 would refuse stays as it is', async () => {
      expect(await resolved(['User a%b', 'SetEnv A=100%'])).toMatchObject({ user: 'a%b', env: { A: '100%' } });
    });

  if (bin || first.length === 0)
    test('the session is a command', async () => {
      expect((await resolved(['Match sessiontype shell', 'Port 1', 'Match sessiontype exec', 'Port 2'])).port).toBe(2);
    });
});

test('a host record beats a flag, which beats ssh_config', async () => {
  const user = sshUser();
  user.configure('Host web', 'User config', 'Port 1', 'IdentityFile /config', 'ProxyJump config');
  const flags = { user: 'flag', port: 2, identity: '/flag', jump: 'flag' };
  const brief = (target) => [target.user, target.port, target.identities[0].path, target.via.alias];
  expect(brief(await resolve({}, 'web'))).toEqual(['config', 1, '/config', 'config']);
  expect(brief(await resolve(flags, 'web'))).toEqual(['flag', 2, '/flag', 'flag']);
  const record = { user: 'record', port: 3, identity: '/record', jump: 'record' };
  expect(brief(await resolve(flags, 'web', record))).toEqual(['record', 3, '/record', 'record']);
  expect((await resolve(flags, 'web')).via).toMatchObject({ user: me, port: 22 });
  expect((await resolve(flags, 'web', { jump: 'none' })).via).toBeUndefined();
});

test('--ssh-config is read in place of the usual files', async () => {
  const user = sshUser();
  user.configure('User usual');
  user.write({ other: '\ufeffPort 23\r\n' });
  expect(await resolve({ sshConfig: user.path('other') }, 'web')).toMatchObject({ user: me, port: 23 });
  expect(() => new Resolver({ sshConfig: user.path('gone') })).toThrow(/gone: cannot read this ssh_config/);
});

test('3,000 hosts are resolved without ssh', async () => {
  const user = sshUser();
  const numbers = Array.from({ length: 3000 }, (_, n) => n);
  user.write({ config: numbers.map((n) => `Host h${n}\n Port ${n + 1}\n`).join('') });
  vi.stubEnv('PATH', user.dir);
  const resolver = new Resolver({ sshConfig: user.path('config') });
  const targets = await Promise.all(numbers.map((n) => resolver.resolve(hostAt(`h${n}`))));
  expect(targets.map(({ port }) => port - 1)).toEqual(numbers);
});

test('tokens, variables and ~ are expanded', async () => {
  const user = sshUser();
  vi.stubEnv('KEYS', '/keys');
  user.configure(
    'HostName %h.test',
    'User ann',
    'IdentityFile ~/%n-%h-%p-%r-%%',
    'IdentityFile ${KEYS}/%u',
    'IdentityAgent %d/agent',
  );
  const { identities, agent } = await resolve({}, 'web');
  expect(identities.map(({ path }) => path)).toEqual([user.path('web-web.test-22-ann-%'), `/keys/${me}`]);
  expect(agent).toBe(user.path('agent'));
});

test('the first hop of a chain keeps its own ProxyJump, and later hops do not', async () => {
  sshUser().configure('Host web', 'ProxyJump a,ann@[::1]:23', 'Host a ::1', 'ProxyJump outer');
  expect((await resolve({}, 'web')).endpoint).toBe('outer:22/a:22/::1:23/web:22');
});

test('a ProxyCommand that only runs `ssh -W` becomes a shared bastion', async () => {
  sshUser().configure(
    'Host web',
    'ProxyCommand ssh -q -W %h:%p ann@gate',
    'Host db',
    'ProxyCommand ssh -p 23 -W %h:%p gate',
  );
  expect(await resolve({}, 'web')).toMatchObject({ via: { alias: 'gate', user: 'ann' }, proxyCommand: undefined });
  expect(await resolve({}, 'db')).toMatchObject({ via: undefined, proxyCommand: 'ssh -p 23 -W db:22 gate' });
});

test.each([
  ['Port 70000', /config:1: Port cannot be "70000"/],
  ['User "ann', /config:1: a quote is not closed/],
  ['HostName', /config:1: HostName has no value/],
  ['IdentityFile /my keys/id', /config:1: IdentityFile takes one value/],
  ['StrictHostKeyChecking maybe', /config:1: StrictHostKeyChecking cannot be "maybe"/],
  ['IdentityFile /%z', /config:1: %z means nothing here/],
  ['IdentityFile ${FLEET_UNSET}', /config:1: \$\{FLEET_UNSET\} is not set/],
  ['Include config', /config:1: Include goes round in a circle/],
  ['Match host', /config:1: Match host has no value/],
  ['ProxyJump gate', /config:1: gate is reached through itself/],
  ['ProxyJump a,,b', /config:1: "a,,b" is not a list of bastions/],
])('%s is refused with its place', async (line, message) => {
  const user = sshUser();
  user.configure(line);
  await expect(user.connector().prepare('web')).rejects.toThrow(message);
});

test('a name that a shell or ssh would interpret is refused', async () => {
  sshUser().configure('ProxyCommand nc %h %p %r');
  await expect(resolve({}, 'a;b')).rejects.toThrow(/cannot go into a ProxyCommand/);
  await expect(resolve({}, 'web', { user: '$(id)' })).rejects.toThrow(/cannot go into a ProxyCommand/);
  await expect(resolve({}, '-v')).rejects.toThrow(/cannot be a host or a user/);
});

test('quoted words come back as they were', () => {
  const word = fc.string({ unit: fc.constantFrom(...'a #"\'\\\t=é') });
  fc.assert(
    fc.property(fc.array(word), (words) => void expect(splitWords(words.map(quoteWord).join(' '))).toEqual(words)),
  );
});

test('patterns match as the equivalent RegExp does', () => {
  const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
  fc.assert(
    fc.property(text('ab*?'), text('ab'), (pattern, name) => {
      const reference = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
      expect(matcherOf([pattern])(name)).toBe(reference.test(name));
    }),
  );
});
