import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/engine/config.js';
import { parseJson } from '../../src/support/data-file.js';
import { project } from '../support/project.js';
import { load, refusal } from './support.js';

describe('a secret of an Ansible inventory is as typed', () => {
  const NUMBERS = ['0000', '1.10', '1e3', '0x1F', '1_000', '+5', '0644', '12:30', '.5'];

  test.each([...NUMBERS, '1,2', '[1]', '(1)', '12#34', '12 #34', ' 1 ', 'True', 'None'])(
    '%j in quotes',
    async (typed) => {
      const { secrets, passwords } = await load({ 'a.ini': `a db_password='${typed}' ansible_password="${typed}"` });
      expect([secrets.get('a.db_password'), passwords.get('a').ssh]).toEqual([typed, typed]);
    },
  );

  test.each([...NUMBERS, '1,2', '12#34'])('%j in a section of variables', async (typed) => {
    const { secrets } = await load({ 'a.ini': `a\n[all:vars]\ndb_pass = ${typed}\nsmtp_pwd=1.0 # note` });
    expect(Object.fromEntries(secrets)).toEqual({ 'a.db_pass': typed, 'a.smtp_pwd': '1.0' });
  });

  test.each(NUMBERS)('%s in YAML, through an alias and in a list', async (typed) => {
    const vars = `pin: &pin ${typed}\ndb: { password: *pin }\nold_passwords: [${typed}]\nansible_become_pass: yes`;
    const { secrets } = await load({ 'a.ini': 'a', 'group_vars/all.yml': vars });
    expect(Object.fromEntries(secrets)).toEqual({
      'a.db.password': typed,
      'a.old_passwords.0': typed,
      'a.ansible_become_pass': 'yes',
    });
  });

  test('in JSON, while tags and switches keep their meaning', async () => {
    const json = '{"all": {"hosts": {"a": {"db_password": 1.10, "ratio": 1.10, "ansible_port": 2222.0}}}}';
    const { secrets, byName } = await load({ 'a.json': json });
    expect([secrets.get('a.db_password'), byName.a.tags, byName.a.port]).toEqual(['1.10', { ratio: 1.1 }, 2222]);
    const { hosts } = await load({ 'a.ini': 'a use_password=False n=0000 l=[1.0,True]' });
    expect(hosts[0].tags).toEqual({ use_password: false, n: 0, l: [1, true] });
  });

  // The values are those that ansible-inventory 2.14 prints.
  test.each([
    ["a o_password='C:\\new'", 'C:\\new', 0],
    ['a\n[all:vars]\no_password=C:\\new', 'C:\\new', 0],
    ["a\n[all:vars]\no_password=r'C:\\new'", 'C:\\new', 0],
    ["a\n[all:vars]\no_password='a\\qb'", 'a\\qb', 0],
    ["a\n[all:vars]\no_password='C:\\new'", 'C:\new', 1],
    ['a\n[all:vars]\no_password="a\\\\b"', 'a\\b', 1],
  ])('a backslash is read as in Ansible, and an escape gets a warning: %j', async (text, secret, count) => {
    const { secrets, warnings } = await load({ 'a.ini': text });
    expect(secrets.get('a.o_password')).toBe(secret);
    expect(warnings).toEqual(Array(count).fill(expect.stringMatching(/a\.ini:3: .*"o_password" starts an escape/)));
  });

  test('with words after "password"', async () => {
    const { secrets } = await load({ 'a.ini': `a password_redis=0000 passwords_prod="{'app': 'x'}"` });
    expect(Object.fromEntries(secrets)).toEqual({ 'a.password_redis': '0000', 'a.passwords_prod.app': 'x' });
  });

  test.each(['hunter#2', 'hunter\\2'])('%s without quotes is refused, since it would change', async (typed) => {
    const message = await refusal(load({ 'a.ini': `a db_password=${typed}` }));
    expect(message).toMatch(/^a\.ini:1: .*"db_password"\nPut it in single quotes\.$/);
  });
});

describe('the headings of a table', () => {
  test.each([
    'Pwd',
    'Root Pwd',
    'PW',
    'rootpw',
    'P/W',
    'Password (root)',
    'Password 2',
    'Password*',
    'DBPass',
    'Kennwort',
    'Password DB',
    'SSH Password Prod',
    'DB Password Prod',
    'Pwd - MySQL (old)',
    'PasswordProd2',
    'Password [iLO]',
  ])('%s is a secret, with the spaces in its quotes', async (heading) => {
    const { hosts, secrets } = await load({ 'a.csv': `Host,${heading}\na," 0000 "` });
    expect([hosts[0].tags, [...secrets.values()]]).toEqual([{}, [' 0000 ']]);
  });

  test.each([
    'Bypass',
    'Password file',
    'Password Expires',
    'Password Auth',
    'Password DB changed',
    'proxy_pass',
    'Power',
    'Secretary',
  ])('%s is a tag', async (heading) => {
    const { hosts, warnings } = await load({ 'a.csv': `Host,${heading}\na,x` });
    expect([Object.values(hosts[0].tags), warnings]).toEqual([['x'], []]);
  });

  test('only a password that names no other account is used to log in, and a token gets a warning', async () => {
    const { passwords, warnings } = await load({ 'a.csv': 'Host,Pwd,Sudo-Pwd,Root Pwd,API Key\na,1,2,3,4' });
    expect(passwords.get('a')).toEqual({ ssh: '1', sudo: '2' });
    expect(warnings).toEqual([expect.stringContaining('"API Key" becomes a tag, which fleet prints')]);
  });

  test.each(['IPv4', 'IPv4 Address', 'IP Addr.', 'IP (v4)', 'IP-Adresse', 'Server IP'])(
    '%s is the address',
    async (heading) => {
      for (const label of ['Name', 'Hostname', 'Host']) {
        expect((await load({ 'a.csv': `${label},${heading}\na,192.0.2.1` })).addresses).toEqual({ a: '192.0.2.1' });
      }
    },
  );

  test('a row without an IPv4, or with a host that is more than a name, keeps its host', async () => {
    const { hosts } = await load({ 'a.csv': 'Host,IPv4\na,\nb:2222,192.0.2.1\nc,192.0.2.2/24' });
    expect(hosts.map(({ host }) => host)).toEqual(['a', 'b:2222', '192.0.2.2']);
    expect(hosts[2].tags).toEqual({ ipv4: '192.0.2.2/24' });
  });

  test.each(['DHCP', 'n/a', '-', '192.0.2', '0.0.0.0', '192.0.2.1 192.0.2.2'])(
    '%s is no IPv4 address',
    async (cell) => {
      for (const label of ['fqdn', 'host', 'hostname']) {
        const { addresses, warnings } = await load({ 'a.csv': `${label},IPv4\na.example.com,${cell}\nb,${cell}` });
        expect([addresses, warnings]).toEqual([{ 'a.example.com': 'a.example.com', b: 'b' }, []]);
      }
      expect(await refusal(load({ 'a.csv': `Name,IPv4\na,${cell}` }))).toMatch(/^a\.csv:2: this row has no address/);
    },
  );

  test.each([
    ['fqdn,IPv4', 'a.example.com'],
    ['host,IPv4', 'a.example.com'],
    ['hostname,IPv4', '198.51.100.1'],
    ['hostname,listed ip', 'a'],
  ])('under %s, the host %s stays the address', async (header, host) => {
    const { addresses, warnings } = await load({ 'a.csv': `${header}\n${host},192.0.2.1` });
    expect([addresses, warnings]).toEqual([{ [host]: host }, []]);
  });

  test('an IPv4 that takes the place of a name gets one warning', async () => {
    const table = 'Hostname,IPv4\na,192.0.2.1\nb.example.com,192.0.2.2\nc,DHCP\n,192.0.2.4';
    const { hosts, warnings } = await load({ 'a.csv': table });
    expect(hosts.map(({ address }) => address)).toEqual(['192.0.2.1', '192.0.2.2', 'c', '192.0.2.4']);
    expect(warnings).toEqual([expect.stringMatching(/"IPv4" gives the address.* of: a, b\.example\.com\. To/)]);
  });

  test('one of several addresses stands in for a missing column, and is pointed out beside names', async () => {
    const table = 'Private IP,Public IP,IPv6\na,10.0.0.1,192.0.2.1,2001:db8::1';
    expect((await load({ 'a.csv': `Name,${table}` })).addresses).toEqual({ a: '192.0.2.1' });
    expect((await load({ 'a.csv': `Name,${table}` }, { private: true })).addresses).toEqual({ a: '10.0.0.1' });
    const { addresses, warnings } = await load({ 'a.csv': `Hostname,${table}` });
    expect([addresses, warnings]).toEqual([{ a: 'a' }, [expect.stringContaining('"Public IP" is only a tag')]]);
  });
});

test("a password among a record's own tags gets a warning", async () => {
  const { warnings } = await load({ 'a.yaml': '- { host: a, tags: { db_password: hunter2, use_password: no } }' });
  expect(warnings).toEqual([expect.stringMatching(/belongs in --secrets, and not in: db_password$/)]);
});

test.each([
  ['a.csv', 'Host,Password Billing,Password Shared\na,x,yes'],
  ['a.ini', 'a password_billing=x password_shared=yes'],
  ['a.yaml', '- { host: a, tags: { password_billing: x } }'],
])('in %s, a tag that may be a password gets a warning', async (file, text) => {
  const { hosts, warnings } = await load({ [file]: text });
  expect(hosts[0].tags.password_billing).toBe('x');
  expect(warnings).toEqual([expect.stringContaining('may hold a password: password_billing. ')]);
});

describe('JSON', () => {
  test.each([
    '[{"host": "a",\n"host": "b"}]',
    '[{"host": "a", "tags": {"x": ["\\\\", {"x": ":"}],\n"\\u0078": 2}}]',
    '{"web": {"hosts": ["a"]},\n"web": {"hosts": ["b"]}}',
  ])('a repeated key is refused with its line: %s', async (text) => {
    expect(await refusal(load({ 'a.json': text }))).toMatch(
      /^a\.json:2: repeats a key of the same object, at column 1\n/,
    );
  });

  test('a config keeps the digits of a long number, and refuses a repeated key', async () => {
    const { path } = project({ 'a.json': '{"id": 12345678901234567890, "n": 1.50}', 'b.json': '{"a": 1, "a": 1}' });
    expect(await loadConfig(path('a.json'))).toEqual({ id: '12345678901234567890', n: 1.5 });
    await expect(loadConfig(path('b.json'))).rejects.toThrow('repeats a key');
  });

  test('any other text is read as JSON.parse reads it', () => {
    fc.assert(
      fc.property(fc.json({ stringUnit: fc.constantFrom(...'"\\:{}1-e') }), (text) => {
        expect(parseJson(text, 'x', Number)).toEqual(JSON.parse(text));
      }),
    );
  });
});
