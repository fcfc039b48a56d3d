// The database goes away at the moments when a worker needs it.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasDatabase } from '../lab/databases.js';
import { startTap } from '../lab/tap.js';
import { gate, hostsOf, soon, statuses, usePostgres } from './crew.js';

describe.skipIf(!hasDatabase('postgres'))('on PostgreSQL', () => {
  const lab = usePostgres();

  test('a worker whose builds end during an outage fills their places after it, and no more', async () => {
    const { begin, worker, trace, write } = await lab.team({
      'hosts.json': hostsOf(Object.fromEntries([...'abcdefghijkl'].map((name) => [name, {}]))),
      'fleetfile.ts': `export default (host) =>
        host.exec('N=' + host.name + '; echo $N >>$TRACE; ${gate('$N')}', { readOnly: true });`,
    });
    const { output } = await worker('w', ['--parallel', '6']);
    const { done } = begin();
    await soon(trace).toHaveLength(6);
    await lab.server.halt({ crash: true });
    // One by one, so that each is a failure of its own in the queue. The sixth stays under way.
    for (const name of trace().slice(1)) {
      write({ [`trace.${name}`]: '' });
      await soon(() => output.stdout).toContain(`: ${name} ok`);
    }
    await lab.server.resume();
    await soon(() => trace().length).toBeGreaterThan(10);
    await sleep(500);
    expect(trace()).toHaveLength(11);
    for (const name of 'abcdefghijkl') write({ [`trace.${name}`]: '' });
    expect([(await done).code, trace().length]).toEqual([0, 12]);
  });

  test('the process for a run that starts during an outage waits for the database', async () => {
    const { begin, worker, trace, write, path } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': "export default (host) => host.exec('true');",
      'hold.cjs': `if (process.send) require('node:child_process').execSync('echo held >>$TRACE; ${gate('go')}');`,
    });
    await worker('w', [], { env: { NODE_OPTIONS: `--require ${path('hold.cjs')}` } });
    const { done } = begin();
    await soon(trace).toContain('held');
    await lab.server.halt({ crash: true });
    write({ 'trace.go': '' });
    await sleep(3000);
    await lab.server.resume();
    expect(statuses((await done).json)).toEqual({ a: 'ok' });
  });

  test('a build that is offered twice, since the answer was lost, is played once', async () => {
    const { start, worker, trace, url } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': "export default (host) => host.exec('echo ran >>$TRACE');",
    });
    await worker('w', ['--parallel', '2']);
    const tap = await startTap(url);
    onTestFinished(tap.stop);
    const lost = tap.loseAnswerTo(/add_jobs/);
    const { done } = start(['run', '--distributed', '--hosts', 'hosts.json'], { env: { FLEET_DATABASE_URL: tap.url } });
    await lost;
    expect([(await done).code, trace()]).toEqual([0, ['ran']]);
  });

  test('a worker that may not read the queue says so, and works once it may', async () => {
    const { run, worker, url } = await lab.team({
      'hosts.json': hostsOf({ a: {} }),
      'fleetfile.ts': "export default (host) => host.exec('true');",
    });
    const { output } = await worker('w');
    await lab.server.query(url, 'revoke usage on schema fleet_queue from current_user');
    await soon(() => output.stdout).toContain('permission denied for schema fleet_queue');
    await lab.server.query(url, 'grant usage on schema fleet_queue to current_user');
    expect((await run()).code).toBe(0);
  });
});
