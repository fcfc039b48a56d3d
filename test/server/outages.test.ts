// Projects whose database goes away.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { ProjectRuns } from '../../src/store/project-runs.js';
import { openStore } from '../../src/store/store.js';
import { hasDatabase } from '../lab/databases.js';
import { usePostgres } from '../worker/crew.js';
import { site, soon, TOKEN, until } from './server.js';

afterEach(() => vi.unstubAllEnvs());

test('a run that was claimed and never started is started later, unless it was cancelled', async () => {
  const job = { command: 'echo $JOB_NAME >>out' };
  const { serve, lines, env, path } = site({ wanted: job, unwanted: job });
  vi.stubEnv('FLEET_HOME', env.FLEET_HOME);
  const store = await openStore();
  onTestFinished(() => store.close());
  const runs = new ProjectRuns(store.database, path('fleet.yaml'));
  const claimed = [];
  for (const project of ['wanted', 'unwanted']) {
    const run = await runs.add({ project, request: {}, startedBy: 'me' });
    await runs.move(run, 'preparing');
    await runs.claim(run, () => true);
    claimed.push(run);
  }
  await store.requestCancel(claimed[1]);
  await store.database.write((tx) =>
    tx
      .updateTable('runs')
      .set({ heartbeat_at: Date.now() - 61_000 })
      .execute(),
  );
  const { ended } = await serve();
  const statuses = await Promise.all(claimed.map(async ({ id }) => (await ended(id)).status));
  expect([statuses, lines('out')]).toEqual([['ok', 'cancelled'], ['wanted']]);
});

test('the death of a process that was replaced does not fail the run', async () => {
  const { start, fleet, lines, write, path, env } = site(
    { job: { command: 'echo job >>out' } },
    {
      'hold.cjs': `if (process.argv[1].includes('project-process'))
      require('node:child_process').execSync('echo ' + process.pid + ' >>held; ${until('go')}', { cwd: __dirname });`,
    },
  );
  const { output } = start(['serve', '--listen', '127.0.0.1:0'], {
    env: { NODE_OPTIONS: `--require ${path('hold.cjs')}` },
  });
  await soon(() => output.stdout).toContain('Listening');
  vi.stubEnv('FLEET_HOME', env.FLEET_HOME);
  const store = await openStore();
  onTestFinished(() => store.close());
  const runs = new ProjectRuns(store.database, path('fleet.yaml'));
  const run = await runs.add({ project: 'job', request: {}, startedBy: 'me' });
  await soon(() => lines('held')).toHaveLength(1);
  await runs.requeue(run);
  await soon(() => lines('held')).toHaveLength(2);
  process.kill(Number(lines('held')[0]), 'SIGKILL');
  await soon(async () => (await fleet(['logs'])).stdout).toContain('ended early');
  write({ go: '' });
  await soon(async () => (await runs.of(run)).status).toBe('ok');
});

describe.skipIf(!hasDatabase('postgres'))('on PostgreSQL', () => {
  const lab = usePostgres();

  async function sharedSite(projects, files) {
    const url = await lab.server.create();
    return { ...site(projects, files, { FLEET_TOKEN: TOKEN, FLEET_DATABASE_URL: url }), url };
  }

  test('a run is not killed for its silence in an outage, followers are told, and a server can stop', async () => {
    const { serve, start, lines, write } = await sharedSite(
      { job: { hosts: 'localhost', post: `cp own pid; ${until('go')}` } },
      {
        'fleetfile.ts': `export default (host) => host.exec('echo ' + process.pid + ' >own; echo on >out; ${until('never')}');`,
      },
    );
    const [{ trigger, ended, output }, leaving] = await Promise.all([serve(), serve()]);
    const id = await trigger('job');
    await soon(() => lines('out')).toEqual(['on']);
    const [logs, watch] = [start(['logs', '-f', id]), start(['watch', id])];
    await soon(() => logs.output.stdout && watch.output.stdout).toBeTruthy();
    const cancel = start(['cancel', id]);
    await soon(() => lines('pid')).toHaveLength(1);
    const pid = Number(lines('pid')[0]);

    await lab.server.halt();
    const outage = sleep(12_500);
    await sleep(1000);
    leaving.child.kill();
    expect((await leaving.done).code).toBe(0);
    await outage;
    // So that the server is the first to be back.
    process.kill(pid, 'SIGSTOP');
    try {
      await lab.server.resume();
      await soon(() => output.stdout).toContain('is back');
      await sleep(1000);
    } finally {
      process.kill(pid, 'SIGCONT');
    }
    write({ go: '' });
    expect((await ended(id)).status).toBe('cancelled');
    for (const { done } of [logs, watch, cancel]) {
      const { stdout, stderr } = await done;
      expect(stdout + stderr).toContain('does not answer');
    }
  });

  test("with no server, a chain is seen through an outage at its start and a store's failure later", async () => {
    const { start, lines, write, path, url } = await sharedSite(
      { job: { command: `echo job >>out; ${until('end')}`, after: ['tidy'] }, tidy: { command: 'echo tidy >>out' } },
      {
        'hold.cjs': `if (process.argv[1].includes('project-process'))
          require('node:child_process').execSync('echo >>held held; ${until('go')}', { cwd: __dirname });`,
      },
    );
    start(['trigger', 'job'], { env: { NODE_OPTIONS: `--require ${path('hold.cjs')}` } });
    await soon(() => lines('held')).toHaveLength(1);
    await lab.server.halt({ crash: true });
    write({ go: '' });
    await sleep(3000);
    await lab.server.resume();
    await soon(() => lines('out')).toEqual(['job']);
    // The run's own process has no use for this table meanwhile.
    await lab.server.query(url, 'revoke select on fleet.project_runs from current_user');
    await sleep(1500);
    await lab.server.query(url, 'grant select on fleet.project_runs to current_user');
    write({ end: '' });
    await soon(() => lines('out')).toEqual(['job', 'tidy']);
  });

  test("a run's event stream breaks off with no end when the store cannot be read", async () => {
    const { serve, url } = await sharedSite({ job: { command: 'true' } });
    const { trigger, ask } = await serve();
    const stream = await ask(`/api/runs/${await trigger('job', { hold: true })}/events`);
    await lab.server.query(url, 'revoke select on fleet.events from current_user');
    expect([stream.status, await stream.text()]).toEqual([200, expect.not.stringContaining('event: end')]);
  });
});
