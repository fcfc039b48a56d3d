import { describe, expect, test } from 'vitest';
import { local, play, playOk } from '../support/play.js';
import { project } from '../support/project.js';

const hostsOf = (tagsByName) => Object.entries(tagsByName).map(([name, tag]) => local({ name, tags: { [tag]: true } }));
const statuses = ({ builds }) => Object.fromEntries(builds.map(({ name, status }) => [name, status]));

describe('run.once', () => {
  test('runs once, and every build gets the result', async () => {
    const { path, read } = project();
    const { builds } = await playOk([local(), local(), local()], async (host, run) => {
      host.stash.got = (await run.once('key', () => host.exec(`sleep 0.2; echo x | tee -a ${path('ran')}`))).stdout;
    });
    expect([read('ran'), ...builds.map(({ stash }) => stash.got)]).toEqual(Array(4).fill('x\n'));
  });

  test('fails every build when it fails, before their later steps', async () => {
    const { builds } = await play([local(), local()], (host, run) => {
      run.once('migrate', () => void host.exec('exit 5'));
      host.exec('true');
    });
    expect(builds.map(({ status, changed }) => [status, changed])).toEqual([
      ['failed', 0],
      ['failed', 0],
    ]);
    expect(builds.filter(({ error }) => /"migrate" failed on local\d+\n.*exit code 5/.test(error))).toHaveLength(1);
  });

  test('may wait for a host that is still queued behind those waiting for it', async () => {
    const scenario = (host, run) => host.tags.web && run.once('schema', () => run.waitFor('db'));
    expect((await play(hostsOf({ w1: 'web', w2: 'web', w3: 'web', db: 'db' }), scenario, { parallel: 2 })).status).toBe(
      'ok',
    );
  });
});

describe('run.on', () => {
  test('takes its turn among the steps, one build at a time, on a host that is not selected', async () => {
    const { path, read } = project();
    const say = (host, word) => host.exec(`echo ${word} >>${path('trace')}`);
    const { build } = await playOk(
      hostsOf({ a: 'web', b: 'web' }),
      (host, run) => {
        say(host, `${host.name}-before`);
        run.on('lb', (lb) => [say(lb, `${lb.name}-in`), lb.exec('sleep 0.2'), say(lb, `${lb.name}-out`)]);
        say(host, `${host.name}-after`);
      },
      { inventory: hostsOf({ lb: 'lb' }) },
    );
    const trace = read('trace').trim().split('\n');
    expect(trace.filter((word) => word.startsWith('lb'))).toEqual(['lb-in', 'lb-out', 'lb-in', 'lb-out']);
    expect(trace.findIndex((word) => word.endsWith('after'))).toBeGreaterThan(trace.indexOf('lb-out'));
    expect(build.steps[2].name).toBe('on lb: exec sleep 0.2');
  });

  test('does not run after a failed step, and its own failure can be caught', async () => {
    const inventory = hostsOf({ lb: 'lb' });
    let visited = false;
    await play(local(), (host, run) => [host.exec('false'), run.on('lb', () => (visited = true))], { inventory });
    const { value } = await playOk(
      local(),
      (_, run) => run.on('lb', (lb) => void lb.exec('exit 9')).catch(({ code }) => code),
      { inventory },
    );
    expect([visited, value]).toEqual([false, 9]);
  });

  test('names a host that is not in the inventory', async () => {
    const { build } = await play(local(), (_, run) => run.on('lb2', () => {}), { inventory: hostsOf({ lb1: 'lb' }) });
    expect(build.error).toMatch(
      /together.test.ts:\d+: run.on\(\): the inventory has no host named "lb2"\nDid you mean "lb1"\?/,
    );
  });
});

describe('run.waitFor', () => {
  test('gives up its place, and gets the stashes', async () => {
    const { value } = await playOk(
      hostsOf({ web: 'web', db: 'db' }),
      (host, run) => (host.tags.db ? (host.stash = { port: 5432 }) : run.waitFor('db')),
      { parallel: 1 },
    );
    expect(value).toMatchObject([{ name: 'db', status: 'ok', stash: { port: 5432 } }]);
  });

  test('throws if one failed', async () => {
    const { build } = await play(hostsOf({ web: 'web', db: 'db' }), (host, run) =>
      host.tags.db ? host.exec('false') : run.waitFor('db'),
    );
    expect(build.error).toContain('it waited for db (failed)');
  });

  test('says who waits for whom when all are waiting', async () => {
    const result = await play(hostsOf({ a: 'a', b: 'b' }), (host, run) =>
      run.waitFor(host.tags.a ? 'b' : 'a').catch(() => {}),
    );
    expect(statuses(result)).toEqual({ a: 'failed', b: 'failed' });
    for (const part of ['a waits for b', 'b waits for a']) expect(result.build.error).toContain(part);
  });

  test('cannot reach into a later batch', async () => {
    const result = await play(hostsOf({ web: 'web', db: 'db' }), (host, run) => host.tags.web && run.waitFor('db'), {
      batch: 1,
    });
    expect(statuses(result)).toEqual({ web: 'failed', db: 'skipped' });
  });

  test('refuses an expression that matches no host', async () => {
    expect((await play(local(), (_, run) => run.waitFor('databse'))).build.error).toContain(
      'no host matches "databse"',
    );
  });
});

test('run.hosts sees the whole inventory', async () => {
  const inventory = hostsOf({ b1: 'backend', b2: 'backend', other: 'other' });
  const { value } = await playOk(
    local(),
    (_, run) => [run.hosts('backend').map(({ name }) => name), run.hosts().length],
    { inventory },
  );
  expect(value).toEqual([['b1', 'b2'], 4]);
});

test('a stash that is not JSON fails its own build', async () => {
  expect((await play(local(), (host) => (host.stash = { big: 1n }))).build.error).toMatch(/^host.stash: /);
});

test.each([
  [{ batch: 1 }, undefined, /A later batch has db1, and cannot start/],
  [{}, 'q', /ahead of db1 in its queue/],
])('a wait for a host that cannot start says why, with %o', async (options, queue, remedy) => {
  const hosts = [local({ queue }), local({ queue, name: 'db1', tags: { db: true } })];
  const { build } = await play(hosts, (_, run) => run.waitFor('db'), options);
  expect(build.error).toMatch(remedy);
  expect(build.error).not.toContain('circle');
});
