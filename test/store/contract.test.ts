// What the store promises, on every kind of database.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { SharedPaths } from '../../src/store/paths.js';
import { ProjectRuns } from '../../src/store/project-runs.js';
import { openStore } from '../../src/store/store.js';
import { DATABASE_PASSWORD, hasDatabase, startDatabase } from '../lab/databases.js';
import { startTap } from '../lab/tap.js';
import { project } from '../support/project.js';

const ODD = `'"\\ ? $1 %_ ; -- é 😀 \n`;
const ABOUT = { title: ODD, dryRun: false, startedBy: 'me@here' };
const build = (position, more = {}) => ({
  ...{ position, name: `h${position}`, address: 'a', endpoint: 'a', project: null, tags: {}, status: 'queued' },
  ...{ changed: 0, error: null, startedAt: null, durationMs: 0, stash: {}, ...more },
});
const entry = (key, more = {}) => ({ key, state: 'begun', step: 'step', site: null, outcome: null, ...more });
const output = (text) => ({ type: 'output', stream: 'stdout', text });
const request = (key) => ({ project: 'web', key, request: {}, startedBy: 'me' });

async function eventsOf(store, run, only) {
  const events = [];
  for await (const event of store.history.events(run, only)) events.push(event);
  return events;
}

afterEach(() => vi.unstubAllEnvs());

describe.each(['sqlite', 'postgres', 'mariadb', 'mysql'])('%s', (kind) => {
  const shared = kind !== 'sqlite';
  const likeMysql = kind === 'mariadb' || kind === 'mysql';
  if (shared && !hasDatabase(kind)) return test.skip('needs its server');
  let server;
  beforeAll(async () => {
    server = shared ? await startDatabase(kind) : undefined;
  });
  afterAll(() => server?.stop());

  async function fresh(files) {
    const url = (await server?.create()) ?? '';
    const work = project(files, { FLEET_DATABASE_URL: url });
    vi.stubEnv('FLEET_HOME', work.env.FLEET_HOME);
    async function open(at = url) {
      vi.stubEnv('FLEET_DATABASE_URL', at);
      const store = await openStore();
      onTestFinished(() => store.close());
      return store;
    }
    return { ...work, url, open };
  }

  test('gives back a run, its builds, steps, events and journal as they were written', async () => {
    const { open } = await fresh();
    const store = await open();
    const builds = Array.from({ length: 1200 }, (_, position) => build(position));
    const recorder = await store.create(ABOUT, { text: `${ODD}\0` }, builds);
    const { run } = recorder;
    builds[1] = build(1, { status: 'failed', error: ODD, tags: { [ODD]: [1] }, startedAt: 2 ** 42, changed: 2 });
    recorder.build(builds[1]);
    recorder.step(1, 0, { name: ODD, status: 'changed', durationMs: 2 ** 33 });
    // Together they are more than MySQL takes in one statement.
    const texts = Array.from({ length: 300 }, (_, i) => `${i}\0${'x'.repeat(65_000)}`);
    for (const text of texts) recorder.event(1, 5, output(text));
    for (const key of ['a', 'A', 'a ', 'gone']) recorder.journal(1, entry(key));
    await recorder.flush(true);
    recorder.journal(1, entry('a', { state: 'done', outcome: [ODD] }));
    recorder.forget(1, 'gone');
    await recorder.end('failed', ODD);

    const { history } = await open();
    expect(await history.run(run.id.slice(0, 4))).toMatchObject({ ...ABOUT, status: 'failed', error: ODD });
    expect(await history.spec(run)).toEqual({ text: `${ODD}\0` });
    expect(await history.builds(run)).toEqual(builds);
    expect(await history.runs(5)).toMatchObject([{ counts: { queued: 1199, failed: 1 }, changed: 2 }]);
    expect((await history.steps(run)).get(1)).toEqual([{ name: ODD, status: 'changed', durationMs: 2 ** 33 }]);
    const events = await eventsOf(store, run, { position: 1 });
    expect(events.map(({ body }) => body.text).join() === texts.join()).toBe(true);
    expect(await eventsOf(store, run, { after: events[297].id })).toHaveLength(2);
    expect(Object.fromEntries((await history.journal(run, 1)).map(({ key, outcome }) => [key, outcome]))).toEqual({
      a: [ODD],
      A: null,
      'a ': null,
    });
  });

  test("takes a NUL in a host's error, and a result of any size", async () => {
    const store = await (await fresh()).open();
    const recorder = await store.create(ABOUT, null, [build(0, { error: 'a\0b' })]);
    recorder.journal(0, entry('big'));
    recorder.journal(0, entry('big', { state: 'done', outcome: 'x'.repeat(17 * 2 ** 20) }));
    await recorder.end('failed');
    expect((await store.history.builds(recorder.run))[0].error).toMatch(/^a.b$/s);
    expect((await store.history.journal(recorder.run, 0))[0].state).toBe(likeMysql ? 'begun' : 'done');
  });

  test('keeps files byte for byte, and drops all of a run with it', async () => {
    const store = await (await fresh()).open();
    const [gone, kept] = [await store.create(ABOUT, null, [build(0)]), await store.create(ABOUT, null, [build(0)])];
    const bytes = randomBytes(1_300_000);
    for (const recorder of [gone, kept]) {
      await store.files.put(recorder.run, 0, 'a', [Buffer.from('old')]);
      await store.files.put(recorder.run, 0, 'a', [bytes]);
      await store.files.put(recorder.run, 0, 'A', []);
      recorder.event(0, 1, output('x'));
      await recorder.end('ok');
    }
    await store.remove([gone.run]);
    expect((await store.history.endedRuns()).map(({ id }) => id)).toEqual([kept.run.id]);
    expect([await store.files.list(gone.run), await eventsOf(store, gone.run)]).toEqual([[], []]);
    expect((await store.files.list(kept.run)).map(({ name, size }) => `${name} ${size}`)).toEqual(['A 0', 'a 1300000']);
    expect((await store.files.read(kept.run, 0, 'a')).equals(bytes)).toBe(true);
  });

  test("takes a silent owner's run for interrupted, shuts that owner out, and lets one of two resume it", async () => {
    const { open } = await fresh();
    const [one, two] = [await open(), await open()];
    const recorder = await one.create(ABOUT, null, [build(0, { status: 'running', startedAt: 1 }), build(1)]);
    const silence = { owner: 'elsewhere 1 1 x', heartbeat_at: 1000 };
    await one.database.write((tx) => tx.updateTable('runs').set(silence).execute());
    // Nobody could report before the server started.
    const since = vi.spyOn(two.database, 'reachableSince');
    since.mockResolvedValue(Date.now());
    await two.noticeDeadRuns();
    expect((await two.history.run()).status).toBe('running');
    since.mockResolvedValue(0);
    await two.noticeDeadRuns();
    const run = await two.history.run();
    expect((await two.history.builds(run)).map(({ status }) => status)).toEqual(['interrupted', 'skipped']);
    await expect(recorder.flush()).rejects.toThrow('was taken for dead');
    const claims = await Promise.allSettled([one.reclaim(run, null), two.reclaim(run, null)]);
    expect(claims.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(await one.database.reachableSince()).toBeGreaterThanOrEqual(shared ? Date.now() - 600_000 : 0);
  });

  test('of many that open an empty store, queue one key, move one mark or claim one place, one does', async () => {
    const { open } = await fresh();
    const all = (await Promise.all([1, 2, 3, 4].map(() => open()))).map(
      ({ database }) => new ProjectRuns(database, '/f'),
    );
    const same = await Promise.all(all.map((runs) => runs.add(request('k'))));
    expect(new Set(same.map(({ id }) => id)).size).toBe(1);
    const mark = { name: 'm', from: undefined, to: '1' };
    const marked = await Promise.all(all.map((runs) => runs.add({ ...request(), mark })));
    expect(marked.filter(Boolean)).toHaveLength(1);
    const queued = await all[0].unsettled();
    for (const run of queued) await all[0].move(run, 'preparing');
    const claims = await Promise.all(queued.map((run, i) => all[i].claim(run, (running) => running.length === 0)));
    expect([queued.length, claims.filter(Boolean).length]).toEqual([2, 1]);
  });

  test('gives shared paths to one going run at a time, and remembers the last after its pruning', async () => {
    const store = await (await fresh()).open();
    const [one, two] = [await store.create(ABOUT, null, []), await store.create(ABOUT, null, [])];
    const [first, second] = [one, two].map(({ run }) => ({ id: run.id, project: ODD }));
    const long = `/${'x'.repeat(4000)}`;
    const paths = (...list) => new SharedPaths(store.database, list);
    expect(await paths(long).take(first)).toBeUndefined();
    expect(await paths('/free', long).take(second)).toMatchObject({ path: long, runId: first.id, project: ODD });
    expect(await paths('/free', long).lostTo(first)).toBeUndefined();
    await one.end('failed');
    expect(await paths(long).take(second)).toBeUndefined();
    await two.end('ok');
    await store.remove([two.run]);
    expect(await paths(long).lostTo(first)).toMatchObject({ runId: second.id });
  });

  test('serves the commands, from processes that start together', async () => {
    const { fleet, env, open } = await fresh();
    const runs = await Promise.all(
      [1, 2].map((n) => fleet(['exec', '--hosts', 'localhost', '--json', '--', `echo n${n}`])),
    );
    expect(runs.map(({ code, stderr }) => (code === 0 ? 0 : stderr))).toEqual([0, 0]);
    expect((await fleet(['logs', runs[1].json.id])).stdout).toContain('  n2');
    const store = await open();
    await store.database.write((tx) => tx.updateTable('runs').set({ started_by: 'else@where' }).execute());
    expect((await fleet(['resume'])).stderr).toMatch(shared ? /the latest run is not yours/ : /nothing to resume/);
    expect((await fleet(['prune', '--keep', '1'])).stdout).toContain('Dropped 1 run and kept 1');
    expect(existsSync(`${env.FLEET_HOME}/fleet.db`)).toBe(!shared);
  });

  if (!shared) return;

  test("masks the database's password in what a command prints", async () => {
    const { fleet, write } = await fresh();
    write({ known: `is ${DATABASE_PASSWORD}` });
    expect((await fleet(['exec', '--hosts', 'localhost', '--', 'cat known'])).stdout).toContain('is ***');
  });

  test('loses and repeats nothing when the answer to a commit is lost, or the server crashes', async () => {
    const { open, url } = await fresh();
    const tap = await startTap(url);
    onTestFinished(tap.stop);
    // The tap must be able to read the statements.
    const store = await open(kind === 'mysql' ? `${tap.url}?ssl-mode=DISABLED&allowPublicKeyRetrieval=true` : tap.url);
    const recorder = await store.create(ABOUT, null, [build(0)]);
    recorder.event(0, 1, output('one'));
    await Promise.all([tap.loseAnswerTo(/commit/), recorder.flush()]);
    await server.halt({ crash: true });
    recorder.event(0, 1, output('two'));
    await Promise.all([recorder.end('ok'), store.history.run(), server.resume()]);
    expect((await eventsOf(store, recorder.run)).map(({ body }) => body.text)).toEqual(['one', 'two']);
  });

  test('takes nobody for dead for the time in which it was cut off itself', async () => {
    const { open, url } = await fresh();
    const tap = await startTap(url);
    onTestFinished(tap.stop);
    const store = await open(tap.url);
    tap.freeze();
    const asked = store.history.runs(1);
    await sleep(5500);
    const thawedAt = store.database.now();
    tap.thaw();
    await asked;
    expect(await store.database.reachableSince()).toBeGreaterThanOrEqual(thawedAt);
  });

  test('a wrong URL is a clear error that does not show the password', async () => {
    const { open, url } = await fresh();
    const cases = [
      [url.replace(`:${server.port}/`, ':1/'), /ECONNREFUSED.*\nCheck that its server runs/],
      [`${url}x`, /cannot use the database.*\n(Create the database|Make this user the owner)/],
      [url.replace('//', '//x'), /\nCheck the user and the password/],
      [url.replace('@', '/x@'), /^FLEET_DATABASE_URL: is not the URL/],
      [url.replace(kind, 'oracle'), /^FLEET_DATABASE_URL: is not the URL/],
    ];
    for (const [wrong, expected] of cases) {
      const { message } = await open(wrong).catch((error) => error);
      expect([message, message.includes(DATABASE_PASSWORD)]).toEqual([expect.stringMatching(expected), false]);
    }
  });

  test("leaves another program's tables alone", async () => {
    const { open, url } = await fresh();
    await server.query(url, 'create table events (theirs integer)');
    const opened = open().then((store) => store.history.runs(1));
    if (likeMysql) await expect(opened).rejects.toThrow("holds another program's tables");
    else expect(await opened).toEqual([]);
    expect(await server.query(url, 'select theirs from events')).toEqual([]);
  });

  if (!likeMysql) return;

  test('finishes a migration that was cut short', async () => {
    const { open, url } = await fresh();
    await open();
    await server.query(url, 'delete from fleet_migrations where version > 1');
    await server.query(url, 'drop table marks');
    expect(await new ProjectRuns((await open()).database).marks.get({ name: 'm' })).toBeUndefined();
  });
});

test('SQLite loads no other driver', async () => {
  const spy = `import { createRequire } from 'node:module';
    process.on('exit', () => console.error(Object.keys(createRequire(import.meta.url).cache).join('\\n')));`;
  const { fleet, path } = project({ 'spy.mjs': spy });
  const { stderr } = await fleet(['exec', '--hosts', 'localhost', '--', 'true'], {
    node: ['--import', path('spy.mjs')],
  });
  expect(stderr).toContain('/better-sqlite3/');
  expect(stderr).not.toMatch(/\/(pg|mysql2|graphile-worker|esbuild)\//);
});
