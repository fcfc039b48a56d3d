import { expect, test } from 'vitest';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

test("a job inherits its parent's scenario, host, tags and config, and stashes and files pass both ways", async () => {
  let seen;
  const parent = local({ tags: { role: 'db', keep: 1 }, queue: 'q' });
  const main = async (host, run) => {
    if (host.tags.role === 'child') {
      host.stash.saw = [host.name, host.tags, run.config, host.stash.given, String(await run.getFile('in'))];
      return run.putFile('out', Uint8Array.of(0, 255));
    }
    run.putFile('in', 'down');
    const job = run.spawn({ tags: 'role=child', config: { b: 3 }, stash: { given: true }, project: 'label' });
    seen = [
      (await job.stash()).saw,
      [...(await job.getFile('out'))],
      await job.status(),
      await run.job('nil').status(),
    ];
  };
  const { builds } = await playOk(parent, main, { config: { a: 1, b: 2 }, parallel: 1 });
  expect(seen).toEqual([
    [parent.name, { role: 'child', keep: 1 }, { a: 1, b: 3 }, true, 'down'],
    [0, 255],
    'ok',
    'unknown',
  ]);
  expect(builds.map(({ name, project }) => [name, project])).toEqual([
    [parent.name, null],
    [expect.stringMatching(`^${parent.name}/\\w+$`), 'label'],
  ]);
});

test('on another host of the inventory it has the tags of that host, and a slip is no address', async () => {
  const other = local({ name: 'other', tags: { web: true } });
  const main = (host, run) =>
    host.tags.db ? run.spawn({ host: host.tags.to, tags: ['x'] }).stash() : (host.stash = host.tags);
  const from = (to) => local({ name: 'from', tags: { db: true, to } });
  expect((await playOk(from('other'), main, { inventory: [other] })).value).toEqual({ web: true, x: true });
  expect((await play(from('othr'), main, { inventory: [other] })).build.error).toMatch(
    /no host named "othr"\nDid you mean/,
  );
});

test('a job is awaited by its id before it exists, and one that never comes is named', async () => {
  const [waiter, spawner] = [local({ tags: { waits: 'early' } }), local()];
  const main = async (host, run) => {
    if (host.tags.child) host.stash.done = true;
    else if (host.tags.waits) return run.waitJobs([host.tags.waits]);
    else run.spawn({ id: 'early', tags: 'child' });
  };
  const { value } = await playOk([waiter, spawner], main, { parallel: 1 });
  expect(value).toEqual([{ id: 'early', status: 'ok', error: null, stash: { done: true } }]);
  expect((await play(waiter, main)).build.error).toMatch(/every build is waiting: .* the job early \(not spawned\)/);
});

test("a job's failure fails the run, and whoever waits for it unless that is allowed", async () => {
  const outcomes = async (then) => {
    const main = (host, run) => (host.tags.child ? host.exec('exit 3') : then(run.spawn({ id: 'j', tags: 'child' })));
    const { status, builds } = await play(local(), main);
    return [
      status,
      ...builds.map((build) => build.error?.match(/waited for the job j|exit code 3/)[0] ?? build.status),
    ];
  };
  expect(await outcomes((job) => job.wait())).toEqual(['failed', 'waited for the job j', 'exit code 3']);
  expect(await outcomes((job) => job.wait({ allowFailure: true }))).toEqual(['failed', 'ok', 'exit code 3']);
  expect(await outcomes(() => {})).toEqual(['failed', 'ok', 'exit code 3']);
});

test('no job is spawned behind a failed step, or deeper than the limit, or twice', async () => {
  const failing = await play(local(), (host, run) => {
    host.exec('false');
    run.spawn();
  });
  expect(failing.builds).toHaveLength(1);
  const endless = await play(local(), (_, run) => void run.spawn());
  expect([endless.builds.length, endless.builds.at(-1).error]).toEqual([11, expect.stringContaining('limit of 10')]);
  const twice = await play(
    local(),
    (host, run) => host.tags.child || ['a', 'a'].map((id) => run.spawn({ id, tags: 'child' })),
  );
  expect(twice.build.error).toMatch(/has a job "a" already/);
});

test('a file that holds a secret is not stored', async () => {
  const { build } = await play(local(), (_, run) => run.putFile('f', `x${run.secret('KEY')}`), {
    secrets: { KEY: 'hunter2' },
  });
  expect(build.error).toMatch(/holds a secret/);
});

test.each([true, false])('resume goes on inside a job, and spawns none again (the parent waits: %s)', async (waits) => {
  const { path, read, write } = project();
  const parent = local();
  async function main(host, run) {
    if (!host.tags.child) {
      const jobs = ['good', 'bad'].map((child) => run.spawn({ tags: { child }, stash: { key: run.secret('KEY') } }));
      return waits && host.log(...(await run.waitJobs(jobs)).map(({ stash }) => stash.key.length));
    }
    host.exec(`echo ${host.tags.child} ${host.stash.key.length} >>${path('ran')}`);
    if (host.tags.child === 'bad') host.exec(['test', '-e', path('mended')]);
  }
  const options = { secrets: { KEY: 'hunter2' }, parallel: 1 };
  const first = await play(parent, main, options);
  write({ mended: '' });
  const second = await playOk(parent, main, { ...options, resume: first.id });
  expect([first.status, second.builds.length, read('ran')]).toEqual(['failed', 3, 'good 7\nbad 7\n']);
  expect(second.log.includes('7 7')).toBe(waits);
});

test('from the CLI, a job has a scenario of its own, shows in the logs, and is retried through its parent', async () => {
  const { fleet, write } = project({
    'hosts.json': JSON.stringify([...'ab'].map((name) => ({ host: 'localhost', name }))),
    'fleetfile.ts':
      "export default (host, run) => { if (host.name === 'b') run.spawn({ id: 'j', scenario: 'jobs/child.ts' }); };",
    'jobs/child.ts': "export default (host) => host.exec('echo in the child; test -e mended');",
  });
  expect(await fleet(['run', '--hosts', 'hosts.json'])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('2 ok, 1 failed'),
  });
  expect((await fleet(['logs', '-f'])).stdout).toMatch(/^b\/j \| +in the child$/m);
  write({ mended: '' });
  expect((await fleet(['retry', '--json'])).json).toMatchObject({
    status: 'ok',
    builds: [{ name: 'b' }, { name: 'b/j' }],
  });
});

test("a job keeps its parent's queue held", async () => {
  const trace = [];
  async function main(host, run) {
    if (!host.tags.child)
      return void run.spawn({ tags: 'child', host: run.hosts().find(({ name }) => name === host.name) });
    trace.push(`+${host.name}`);
    await host.exec('sleep 0.2');
    trace.push(`-${host.name}`);
  }
  await playOk(
    [...'ab'].map((name) => local({ name, queue: 'q' })),
    main,
  );
  expect(trace).toEqual(['+a', '-a', '+b', '-b']);
});

test('a job that has begun is not resumed on another machine', async () => {
  const parent = local();
  const main = (host, run) =>
    host.name === 'db' ? host.exec('true').then(() => host.exec('false')) : run.spawn({ host: 'db' });
  const first = await play(parent, main, { inventory: [local({ name: 'db' })] });
  const moved = local({ name: 'db', host: '127.0.0.1:1', address: '127.0.0.1', port: 1, transport: 'ssh' });
  expect((await play(parent, main, { inventory: [moved], resume: first.id })).builds[1].error).toMatch(
    /was localhost when/,
  );
});
