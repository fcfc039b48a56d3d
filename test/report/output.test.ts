import { describe, expect, test } from 'vitest';
import { has } from '../support/needs.js';
import { project } from '../support/project.js';
import { inTerminal } from './tmux.js';

const hosts = (count) =>
  JSON.stringify(
    Array.from({ length: count }, (_, i) => ({ host: 'localhost', name: `h${i + 1}`, tags: { n: i + 1 } })),
  );
const soon = (look) => expect.poll(look, { timeout: 60_000, interval: 100 });
const HOLD = `export default (host) => host.exec('echo first; printf "at 42%%"; until [ -e go ]; do sleep 0.2; done', { name: 'hold on', cwd: process.cwd() });`;
const FORGE = String.raw`printf 'a\033[2J\033[1;1Hforged\rh2 | ok\033]0;title\007\n\302\233A\n'`;

describe.skipIf(!has('the live view', { tmux: 'tmux' }))('on a terminal', () => {
  test('each host shows its step, its time and its last line, and the view leaves no trace', async () => {
    const work = project({ 'hosts.json': hosts(3), 'fleetfile.ts': HOLD });
    const { screen, all, tmux } = inTerminal(work, ['run', '--hosts', 'hosts.json']);
    await soon(screen).toMatch(/0\/3 +\d+s +3 running\n(. h\d +\d+s +hold on +› at 42%\n){3}/);
    expect(screen('-e')).toContain('\x1b[');
    tmux('resize-window', '-x', '40', '-y', '12');
    await soon(screen).toMatch(/h3 +\d+s +hold on\n +› at 42%/);
    work.write({ go: '' });
    await soon(screen).toContain('exit 0');
    expect(all()).not.toMatch(/running|›/);
  });

  test('1,000 hosts fit, with no colour under NO_COLOR, and Ctrl-C ends it', async () => {
    const work = project({ 'hosts.json': hosts(1000), 'fleetfile.ts': HOLD });
    const args = ['run', '--hosts', 'hosts.json', '--parallel', '20'];
    const { screen, all, tmux } = inTerminal(work, args, { env: { NO_COLOR: '1' } });
    await soon(screen).toMatch(/0\/1000 .*20 running, 980 queued[\s\S]*at 42%\n +… and \d+ more running/);
    expect(tmux('display', '-p', '#{history_size}')).toBe('0\n');
    expect(screen('-e')).not.toContain('\x1b[');
    tmux('send-keys', 'C-c');
    await soon(screen).toContain('exit 130');
    expect(all()).toMatch(/980 skipped/);
  });
});

test('without a terminal, every line has its host, and no control code gets through', async () => {
  const { fleet } = project({
    'hosts.json': JSON.stringify([{ host: 'localhost', name: 'h1', tags: { note: 'x\x1b[2J\nh2 | ok' } }]),
    'fleetfile.ts': `export default (host) => { host.log(host.tags.note); host.exec(${JSON.stringify(`${FORGE}; exit 1`)}, { name: 'forge' }); };`,
  });
  const run = await fleet(['run', '--hosts', 'hosts.json', '--verbose']);
  const others = [
    ['logs'],
    ['show'],
    ['hosts', '--hosts', 'hosts.json'],
    ['exec', '--hosts', 'hosts.json', '--', FORGE],
  ];
  for (const { stdout } of [
    run,
    ...(await Promise.all(others.slice(0, 3).map((args) => fleet(args)))),
    await fleet(others[3]),
  ]) {
    expect(stdout).toContain('h2 | ok');
    expect(stdout).not.toMatch(/[^\n\t -~\xa0-\uffff]|^h2/m);
  }
  const [, ...lines] = run.stdout.split('\n\n')[0].split('\n');
  expect(lines.filter((line) => !line.startsWith('h1 '))).toEqual([]);
});

test('the summary groups hosts that failed the same way, with the step, the code and the end of stderr', async () => {
  const { fleet } = project({
    'hosts.json': hosts(5),
    'fleetfile.ts': `export default ({ exec, tags }) =>
      exec(tags.n < 4 ? 'seq 50 >&2; echo disk full >&2; exit 3' : tags.n < 5 ? 'exit 4' : 'true', { name: 'copy' });`,
  });
  const { code, stdout } = await fleet(['run', '--hosts', 'hosts.json', '--quiet']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/3 hosts failed: h1.*h3\n +fleetfile.ts:2: copy: exit code 3\n(.*\n){1,10}.*disk full\n/);
  expect(stdout).toMatch(/1 host failed: h4\n.*exit code 4/);
  expect(stdout).toMatch(/1 ok, 4 failed/);
});

test('fleet exec shows equal output once, and gives each in JSON', async () => {
  const { fleet } = project({ 'hosts.json': hosts(3) });
  const command = 'if mkdir lock 2>/dev/null; then echo odd; echo why >&2; exit 5; else echo same; fi';
  const { code, stdout } = await fleet(['exec', '--hosts', 'hosts.json', '--parallel', '1', '--', command]);
  expect(code).toBe(1);
  expect(stdout).toMatch(/h2, h3 \(2 hosts\)\n {2}same\n\n.* h1: exit code 5\n {2}odd\n! why\n/);
  const { json } = await fleet(['exec', '--hosts', 'hosts.json', '--json', '--', 'printf', '%s', 'a $b']);
  expect(json.builds.map(({ code, stdout }) => [code, stdout])).toEqual(Array(3).fill([0, 'a $b']));
});

test('runs, show, logs and prune read and trim the history', async () => {
  const { fleet } = project({ 'hosts.json': hosts(2) });
  const exec = async (command) => (await fleet(['exec', '--hosts', 'hosts.json', '--json', '--', command])).json.id;
  const [first, second] = [await exec('echo one$((1+1))'), await exec('exit 1')];
  expect((await fleet(['runs', '--json'])).json.map(({ id, status }) => [id, status])).toEqual([
    [second, 'failed'],
    [first, 'ok'],
  ]);
  expect((await fleet(['show', '--json'])).json.id).toBe(second);
  const { stdout } = await fleet(['logs', first, '--host', 'h2']);
  expect(stdout.match(/one2/g)).toHaveLength(1);
  expect(await fleet(['logs', first, '--host', 'h3'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('h3'),
  });
  expect((await fleet(['prune', '--keep', '1'])).code).toBe(0);
  expect((await fleet(['runs', '--json'])).json.map(({ id }) => id)).toEqual([second]);
  expect((await fleet(['show', first])).code).toBe(2);
});
