import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BIN, project } from '../support/project.js';

const HOSTS = `await null;
export default ['a', 'b', 'c'].map((name) => ({ host: 'localhost', name, project: 'shop', tags: name === 'c' ? 'web' : 'database,prod' }));`;
const TOUCH = 'export default (host) => void host.file(`${host.name}.touched`, { content: "" });';

test('a run in a bare folder changes the selected hosts, prints one document, and then calls the watch script', async () => {
  const { fleet, path, env } = project({
    'hosts.ts': HOSTS,
    'fleetfile.ts': `import { sh, type Host } from 'fleet';
      console.log('loading');
      export default async function (host: Host) {
        console.log('hello from', host.name);
        host.stash.port = host.tags.port;
        host.exec(sh\`touch \${host.name + '.touched'}\`, { name: 'touch' });
      }`,
    'watch.ts': `export default async (run) => {
      for (const build of run.builds) console.log('watched', build.name, build.stash.port, /hello from \\w/.exec(await build.log())[0]);
    };`,
  });
  const { code, json, stderr } = await fleet([
    'run',
    '--tags',
    'database,prod,port=5400',
    '--watch',
    'watch.ts',
    '--json',
  ]);
  const build = (name) => ({
    ...{
      id: expect.any(String),
      name,
      address: 'localhost',
      project: 'shop',
      tags: { database: true, prod: true, port: '5400' },
    },
    ...{ status: 'ok', changed: 1, error: null, durationMs: expect.any(Number) },
    steps: [{ name: 'touch', status: 'changed', durationMs: expect.any(Number) }],
  });
  expect([code, json]).toEqual([0, { id: expect.any(String), status: 'ok', builds: [build('a'), build('b')] }]);
  expect(stderr).toContain('watched a 5400 hello from a\nwatched b 5400 hello from b\n');
  expect(['a', 'b', 'c'].map((name) => existsSync(path(`${name}.touched`)))).toEqual([true, true, false]);
  expect((await fleet(['show', '--json'])).json).toEqual(json);
  expect([env.FLEET_HOME, `${env.FLEET_HOME}/fleet.db`].map((file) => statSync(file).mode & 0o777)).toEqual([
    0o700, 0o600,
  ]);
});

test("what one host's scenario does to the process fails that build alone", async () => {
  const { fleet } = project({
    'fleetfile.ts': `export default async function (host) {
      if (host.name === 'reject') Promise.reject(new Error('stray'));
      if (host.name === 'timer') setTimeout(() => { throw new Error('late'); }, 10);
      if (host.name === 'exit') process.exit(0);
      if (host.name === 'text') throw 'just text';
      await host.exec('sleep 0.5');
    }`,
    'hosts.json': JSON.stringify(
      ['reject', 'timer', 'exit', 'text', 'fine'].map((name) => ({ host: 'localhost', name })),
    ),
  });
  const { code, json } = await fleet(['run', '--hosts', 'hosts.json', '--json']);
  expect([code, ...json.builds.map(({ error }) => error)]).toEqual([
    1,
    'fleetfile.ts:2: stray',
    'fleetfile.ts:3: late',
    expect.stringMatching(/^fleetfile.ts:4: process.exit\(\) would end/),
    'just text',
    null,
  ]);
});

describe('exit status 2, with no host touched and no run stored', () => {
  test.each([
    [['--paralel', '3'], {}, /unknown flag --paralel\n\s*Did you mean "--parallel"/],
    [['--parallel', '0'], {}, /--parallel: "0" is not a whole number/],
    [['--batch', '120%'], {}, /--batch: "120%" is not/],
    [['--tags', 'a and'], {}, /--tags/],
    [['--tags', 'nothing'], {}, /no host matches/],
    [['missing.ts'], {}, /missing.ts: no such scenario/],
    [['bad.ts'], { 'bad.ts': 'export default 1;' }, /bad.ts: the default export is not a function/],
    [['bad.ts'], { 'bad.ts': '\nexport default (;' }, /bad.ts:2: /],
    [['bad.ts'], { 'bad.ts': '\n\nthrow new Error("no");' }, /bad.ts:3: no/],
    [['--watch', 'watch.sh'], { 'watch.sh': 'true' }, /watch.sh: .* neither a module nor executable/],
    [['--config', 'config.yaml'], { 'config.yaml': '- a' }, /config.yaml: /],
    [['--ask-sudo-password'], {}, /no terminal .*\n\s*Set FLEET_SUDO_PASSWORD/],
    [['--detach', '--tags', 'nothing'], {}, /no host matches/],
  ])('%j', async (args, files, message) => {
    const { fleet, path } = project({ 'hosts.ts': HOSTS, 'fleetfile.ts': TOUCH, ...files });
    const { code, stderr } = await fleet(['run', ...args]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/^\s+at /m);
    expect([existsSync(path('a.touched')), existsSync(path('.state/fleet.db'))]).toEqual([false, false]);
  });
});

test('--dry-run --fail-on-change is a drift check', async () => {
  const { fleet, path } = project({ 'hosts.ts': HOSTS, 'fleetfile.ts': TOUCH });
  const check = async () => (await fleet(['run', '--dry-run', '--fail-on-change'])).code;
  expect([await check(), existsSync(path('a.touched'))]).toEqual([3, false]);
  await fleet(['run']);
  expect(await check()).toBe(0);
});

test('an executable watch script gets the document on stdin, and its failure is exit status 1', async () => {
  const { fleet, read } = project({
    'hosts.ts': HOSTS,
    'fleetfile.ts': TOUCH,
    'watch.sh': '#!/bin/sh\ncat >seen.json; exit 4',
  });
  const { code, stderr } = await fleet(['run', '--watch', 'watch.sh']);
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('the watch script failed: watch.sh: it exited with code 4'),
  ]);
  expect(JSON.parse(read('seen.json'))).toMatchObject({
    status: 'ok',
    builds: [{ name: 'a' }, { name: 'b' }, { name: 'c' }],
  });
});

test("Sparrowdo's flags work", async () => {
  const { fleet } = project({
    'sparrow.ts': 'export default (host, run) => host.exec("false", { name: run.config.word });',
    'c.yaml': 'word: hi',
  });
  const { json } = await fleet([
    'run',
    '--localhost',
    '--sparrowfile',
    'sparrow.ts',
    '--conf',
    'c.yaml',
    '--workers',
    '2',
    '--no_sudo',
    '--dry_run',
    '--json',
  ]);
  expect(json.builds[0].steps).toMatchObject([{ name: 'hi', status: 'skipped' }]);
});

test('fleet exec takes one argument as shell text, and several as they are', async () => {
  const { fleet, read } = project();
  await fleet(['exec', '--hosts', 'localhost', '--', 'echo $((1 + 1)) >one']);
  await fleet(['exec', '--hosts', 'localhost', '--', 'sh', '-c', 'echo "$0" $1 >many', 'a  $b', '007']);
  expect([read('one'), read('many')]).toEqual(['2\n', 'a  $b 007\n']);
});

test('fleet retry is a new run of the hosts that were not ok, from any folder, even if the inventory came on stdin', async () => {
  const { fleet, read, write, path } = project({
    'fleetfile.ts':
      'export default (host) => [host.exec(`echo ${host.name} ${host.tags.v} >>trace`), host.exec(`test -e ${host.name}.ok`)];',
    'a.ok': '',
  });
  const input = JSON.stringify(['a', 'b'].map((name) => ({ host: 'localhost', name })));
  const first = await fleet(['run', '--hosts', '-', '--set', 'v=1', '--parallel', '1', '--json'], { input });
  write({ 'b.ok': '' });
  const { code, json } = await fleet(['retry', '--json'], { cwd: path('.home') });
  expect([first.code, code, json.builds.map(({ name }) => name), read('trace')]).toEqual([
    1,
    0,
    ['b'],
    'a 1\nb 1\nb 1\n',
  ]);
  expect(json.id).not.toBe(first.json.id);
  expect((await fleet(['retry'])).stderr).toContain('nothing to retry');
});

test('a config that came from a pipe must be given again to resume', async () => {
  const { dir, env, fleet } = project({
    'fleetfile.ts': 'export default (host, run) => host.exec(`test ${run.config.n} = 2`);',
    'c.yaml': 'n: 2',
  });
  const line = `"$0" "$1" run --hosts localhost --config <(echo '{"n":1}')`;
  expect(spawnSync('bash', ['-c', line, process.execPath, BIN], { cwd: dir, env }).status).toBe(1);
  expect(await fleet(['resume'])).toMatchObject({ code: 2, stderr: expect.stringContaining('came from a pipe') });
  expect((await fleet(['resume', '--config', 'c.yaml'])).code).toBe(0);
});
