import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { docker } from '../../src/inventory/api.js';
import { filesIn } from '../docs/blocks.js';
import { hasDockerLab, startDockerLab } from '../lab/docker.js';
import { project } from '../support/project.js';
import { asModule, load, loadSources, oneMachine, refusal, setEnv } from './support.js';

const records = (...list) => load({ 'a.json': JSON.stringify(list) });

describe('records', () => {
  test.each([
    ['localhost', { transport: 'local' }],
    ['localhost:2222', { transport: 'ssh', port: 2222 }],
    [{ host: 'localhost', jump: 'gate' }, { transport: 'ssh' }],
    ['docker:app', { transport: 'docker', address: 'app', name: 'docker:app' }],
    ['u@corp@192.0.2.1:2222', { user: 'u@corp', address: '192.0.2.1', port: 2222 }],
    ['2001:db8::22', { address: '2001:db8::22' }],
    ['u@[2001:db8::1]:22', { address: '2001:db8::1', port: 22 }],
    [
      { host: 'a', tags: 'db, name=b,port=1' },
      { name: 'b', tags: { db: true, port: '1' } },
    ],
    [{ host: 'a', tags: ['db', 'list=x,y'] }, { tags: { db: true, list: 'x,y' } }],
    [{ host: 'a', identity: 'keys/k' }, { identity: expect.stringMatching(/fleet-test-\w+\/keys\/k$/) }],
  ])('%j', async (record, expected) => {
    expect((await records(record)).hosts).toMatchObject([expected]);
  });

  test.each([
    [{ host: 'a', tgas: 'x' }, 'Did you mean "tags"?'],
    [{ address: 'a' }, 'Did you mean "host"?'],
    [{ name: 'a' }, 'has no "host"'],
    ['10.0.1', 'four numbers'],
    ['010.0.0.1', 'without leading zeros'],
    ['-oProxyCommand=x', 'is not a host name'],
    ['web[1:3]', 'Ranges go in a plain list'],
    ['a;b', 'is not a host name'],
    ['u:hunter2@a', '"u:…" is not a user name'],
    ['a:70000', 'is not a port'],
    [{ host: 'a', port: { toString: 1 } }, 'a mapping is not a port'],
    [{ host: 'a', sudo: ['yes'] }, '"sudo" is a list'],
    [{ host: 'a:22', port: 23 }, 'different ports'],
    [{ host: 'a', jump: '-x' }, 'is not a host name'],
    [{ host: 'a', sudo: 'maybe' }, 'Use true or false'],
    [{ host: 'docker:a', port: 80 }, 'takes no "port"'],
    [null, 'null is not a host'],
  ])('%j is refused', async (record, cause) => {
    const message = await refusal(records('fine', record));
    expect(message).toMatch(/^a.json, host 2: /);
    expect(message).toContain(cause);
  });
});

describe('YAML', () => {
  test('values reach the scenario as typed', async () => {
    const { fleet } = project({
      'a.yaml': '- host: localhost\n  tags: { a: no, b: off, c: 1.10, d: 0644, e: 08, f: 80, g: false }',
      'fleetfile.ts': 'export default (host) => { host.log(JSON.stringify(host.tags)); };',
    });
    const { stdout, stderr } = await fleet(['run', '--hosts', 'a.yaml', '--verbose']);
    expect(stdout + stderr).toContain('{"a":"no","b":"off","c":"1.10","d":"0644","e":"08","f":80,"g":false}');
  });

  test('may share fields through anchors', async () => {
    const { hosts } = await load({
      'a.yaml': 'x-base: &base { user: u, port: 1 }\nhosts:\n- { <<: *base, host: a, port: 2 }',
    });
    expect(hosts).toMatchObject([{ user: 'u', port: 2 }]);
  });

  test.each([
    ['- a\n- host: b\n  usr: u', /a.yaml:2: unknown key "usr"/],
    ['- host: a\n  host: b', /a.yaml:2: repeats a key/],
    ['- a\n---\n- b', /a.yaml:2: a second YAML document/],
    ['hosts: [a]\ndefaults: { user: u }', /unknown key "defaults"/],
    ['- host: a\n\tuser: u', /a.yaml:2: .*tab/],
    ['[]', /has no hosts/],
  ])('%j is refused', async (text, message) => {
    expect(await refusal(load({ 'a.yaml': text }))).toMatch(message);
  });
});

describe('CSV', () => {
  test('columns are fields, tags or secrets', async () => {
    const { hosts, passwords } = await load({
      'a.csv':
        'Hostname,IP Address,SSH Port,Groups,Cost Centre,Backup,Password\nweb,192.0.2.1,22.0,"a;b, c",007,FALSE,hunter2\n',
    });
    const tags = { a: true, b: true, c: true, cost_centre: '007', backup: false };
    expect(hosts).toEqual([{ name: 'web', host: '192.0.2.1', address: '192.0.2.1', port: 22, transport: 'ssh', tags }]);
    expect(passwords.get('web')).toEqual({ ssh: 'hunter2' });
  });

  test.each([
    ['name,place\na,b', /no header row/],
    ['host,name\na,b\n,c', /a.csv:3: this row has no address/],
    ['host,tags\na,web,prod', /a.csv:2: column 3 has a value but no heading/],
    ['host,cpus\na,1\nTotal,1', /a.csv:3: this row is a total/],
    ['host,user,login\na,b,c', /two columns give "user"/],
    ['host,note\na,b\nc,"open\nd,e', /a.csv:2: a quote is not closed/],
    ['host\n192168100101', /four numbers/],
  ])('%j is refused', async (text, message) => {
    expect(await refusal(load({ 'a.csv': text }))).toMatch(message);
  });
});

describe('lists', () => {
  test('in a file and inline', async () => {
    const expected = ['web09', 'web10', '2001:db8::1', 'app'];
    const file = await load({ list: '# all\nweb[09:10]  # two\n\n[2001:db8::1]\ndocker:app\n' });
    const inline = await loadSources(['web[09:10], [2001:db8::1],docker:app']);
    expect([Object.values(file.addresses), Object.values(inline.addresses)]).toEqual([expected, expected]);
  });

  test('a line that is no host is not quoted', async () => {
    expect(await refusal(load({ list: 'a\nTOKEN=hunter2' }))).toMatch(/^list:2: this line is not one host\n[^2]*$/);
  });

  test.each(['hosts.yaml', 'a/b', './a', 'inventory', 'hosts.prod', 'production', 'list.sh', 'a.tfstate'])(
    'the missing file %s is never a host',
    async (source) => expect(await refusal(loadSources([source]))).toContain('no such file'),
  );

  test.each(['', ','])('%j is refused', async (source) => {
    expect(await refusal(loadSources([source]))).toContain('Is a shell variable unset?');
  });
});

test.each([
  'a roles=agent,server',
  '[web]\na roles=agent,server',
  'host,note\na,see also=this',
  'Host\na',
  '- a',
  'hosts:\n  - a',
  '["a"]',
  'all:\n  hosts:\n    a:',
])('without an extension, %j is told by its looks', async (text) => {
  expect((await load({ file: text })).addresses).toEqual({ a: 'a' });
});

describe('several --hosts', () => {
  const merged = (yaml) =>
    load(
      { 'a.csv': 'name,host,user,tags\ndb,192.0.2.1,u,"x,env=a"', 'b.yaml': yaml },
      { sources: ['a.csv', 'b.yaml'] },
    );

  test('the same host merges its tags', async () => {
    const { hosts } = await merged('- { name: db, host: "192.0.2.1:22", tags: "y,env=b" }\n- web');
    expect(hosts).toMatchObject([{ name: 'db', user: 'u', tags: { x: true, y: true, env: 'b' } }, { name: 'web' }]);
  });

  test.each(['host: 192.0.2.2', 'host: 192.0.2.1, port: 23', 'host: 192.0.2.1, jump: gate', 'host: v@192.0.2.1'])(
    'the same name with %s is an error that names both places',
    async (fields) =>
      expect(await refusal(merged(`- { name: db, ${fields} }`))).toMatch(/^b.yaml:1: "db" .* at a.csv:2\n/),
  );
});

describe('modules', () => {
  test('may export a function, and what they print stays out of --json', async () => {
    const { fleet } = project({ 'hosts.ts': "console.log('hi'); export default async () => ['a', ['b']];" });
    expect((await fleet(['hosts', '--json'])).json.map(({ name }) => name)).toEqual(['a', 'b']);
  });

  test.each([
    ['export default () => {\n  throw new Error("down");\n};', [], 'hosts.ts:2: down'],
    ['export default [Promise.resolve([])];', [], 'await'],
    ["export default [{ host: 'a', tags: 'web' }];", ['--tags', 'db'], 'no host matches'],
  ])('%j with %j exits 2', async (text, flags, message) => {
    const result = await project({ 'hosts.ts': text }).fleet(['hosts', ...flags]);
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });
});

describe('scripts', () => {
  const run = (body) => load({ list: `#!/bin/sh\n${body}` });
  const hasEnded = (pid) => {
    try {
      return /\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
    } catch {
      return true;
    }
  };

  test.each(['echo a', `echo '[{"host":"a"}]'`, "echo '- a'", "printf 'host,x\\na,1'", `echo '{"web":["a"]}'`])(
    '%s',
    async (body) => expect((await run(body)).addresses).toEqual({ a: 'a' }),
  );

  test('stderr is passed on as a warning', async () => {
    expect((await run('echo a; echo stale >&2')).warnings).toEqual([expect.stringMatching(/list: stale$/)]);
  });

  test.each([
    ['echo a; echo expired >&2; exit 3', /^list: failed with exit status 3\nIts stderr:\nexpired$/],
    ['echo a; kill -9 $$', /ended by SIGKILL/],
    ['true', /printed nothing/],
    [String.raw`printf %s '{"web":["a\u0000b"]}'`, /not a list of names/],
    [`echo '[{"host":'`, /ends too early/],
  ])('%s is an error', async (body, message) => expect(await refusal(run(body))).toMatch(message));

  test('one that cannot start, or is not executable, says so', async () => {
    expect(await refusal(load({ list: '#!/bin/sh\r\necho a\r\n' }))).toContain('line ends');
    expect(await refusal(load({ list: '#!/dev/null/sh\n' }))).toContain('cannot be started (ENOTDIR)');
    expect(await refusal(load({ list: Buffer.from('#!/bin/sh\necho a') }))).toContain('chmod +x');
  });

  test('one that hangs is ended with its children, and shows its stderr', async () => {
    setEnv({ FLEET_INVENTORY_TIMEOUT: '3s' });
    const message = await refusal(run('echo a; sleep 600 & echo "waiting for $!" >&2; wait'));
    expect(message).toMatch(/did not finish in 3s\nIts stderr:\nwaiting for \d+\n.*FLEET_INVENTORY_TIMEOUT/);
    await vi.waitFor(() => expect(hasEnded(/for (\d+)/.exec(message)[1])).toBe(true), 10_000);
  });

  test('Ctrl-C ends one too', async () => {
    const { start, read } = project({ list: '#!/bin/sh\necho $$ >pid; exec sleep 600' });
    const { child, done } = start(['hosts', '--hosts', 'list']);
    await vi.waitFor(() => expect(read('pid')).toMatch(/\n/), 30_000);
    child.kill('SIGINT');
    await done;
    await vi.waitFor(() => expect(hasEnded(read('pid').trim())).toBe(true), 10_000);
  });
});

describe.skipIf(!hasDockerLab())('docker()', () => {
  let lab;
  beforeAll(async () => {
    lab = await startDockerLab();
    const labels = {
      web10: { role: 'web' },
      web2: { role: 'web', env: 'prod' },
      db: { role: 'db' },
      gone: { role: 'web' },
    };
    await Promise.all(Object.keys(labels).map((name) => lab.run(name, { labels: labels[name] })));
    await lab.docker('kill', 'gone');
  });
  afterAll(() => lab?.stop());
  const list = (options, engine = lab.dockerHost) => {
    setEnv({ DOCKER_HOST: engine });
    return asModule(() => docker(options));
  };
  const names = async (options) => (await list(options)).records.map(({ name }) => name);

  test('lists the running containers that have every label', async () => {
    expect(await names({ label: 'role' })).toEqual(['db', 'web2', 'web10']);
    expect(await names({ label: 'role=web' })).toEqual(['web2', 'web10']);
    expect((await list({ label: ['role=web', 'env'] })).records).toEqual([
      { host: 'docker:web2', name: 'web2', tags: { role: 'web', env: 'prod', docker: true, image: 'lab-busybox' } },
    ]);
    expect(await list({ label: 'x' })).toEqual({ records: [], warnings: ['docker(): no running container has x'] });
  });

  test('an unset label does not mean every container, and a missing engine is named', async () => {
    for (const label of [undefined, '', []]) expect(await refusal(list({ label }))).toContain('"label" is empty');
    expect(await refusal(list({}, `unix://${project().path('none.sock')}`))).toMatch(/cannot list.*none.sock/);
  });

  test('the module of docs/inventories.md joins it to the other sources', async () => {
    const files = {
      ...filesIn('docs/inventories.md'),
      'terraform.tfstate': oneMachine('vm', '10.0.0.1'),
      'inventory.ini': 'a',
    };
    const { json } = await project(files, { DOCKER_HOST: lab.dockerHost }).fleet(['hosts', '--json']);
    expect(json.map(({ name }) => name)).toEqual(['backup', 'vm', 'a', 'web2', 'web10']);
  });

  test('its hosts can be run on', async () => {
    const files = { 'hosts.ts': "import { docker } from 'fleet';\nexport default await docker({ label: 'role=db' });" };
    const { json } = await project(files, { DOCKER_HOST: lab.dockerHost }).fleet([
      'exec',
      '--json',
      '--',
      'touch /seen',
    ]);
    expect(json.builds).toMatchObject([{ name: 'db', status: 'ok' }]);
    expect((await lab.sh('db', 'test -e /seen')).code).toBe(0);
  });
});
