// Takes PostgreSQL from a distributed run at random moments. That must cost nothing but time.
// FLEET_FAULT_ROUNDS sets how many rounds; FLEET_TEST_SEED, which faults they get.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { hasDatabase } from '../lab/databases.js';
import { hostsOf, soon, usePostgres } from '../worker/crew.js';

const NAMES = Array.from({ length: 40 }, (_, i) => `h${i}`);
const LINES = NAMES.flatMap((name) => [1, 2, 3].map((n) => `${name} ${n}`)).sort();

const FAULT = fc.record({
  kind: fc.constantFrom('crash', 'crash', 'restart', 'drop connections'),
  // Timed by progress, so that it lands all over the run on a fast machine and on a slow one.
  commandsRun: fc.integer({ min: 0, max: LINES.length }),
  delayMs: fc.integer({ min: 0, max: 200 }),
  downMs: fc.integer({ min: 0, max: 1500 }),
});
const ROUNDS = fc.sample(
  fc.noBias(fc.array(FAULT, { minLength: 1, maxLength: 4 })),
  Number(process.env.FLEET_FAULT_ROUNDS ?? 2),
);

describe.skipIf(!hasDatabase('postgres'))('outages of PostgreSQL', () => {
  const lab = usePostgres();

  async function strike({ kind, downMs }, url) {
    if (kind === 'drop connections') {
      const others = 'usename = current_user and pid <> pg_backend_pid()';
      return lab.server.query(url, `select pg_terminate_backend(pid) from pg_stat_activity where ${others}`);
    }
    await lab.server.halt({ crash: kind === 'crash' });
    await sleep(downMs);
    await lab.server.resume();
  }

  test.each(ROUNDS.map((faults, i) => [i, faults]))('round %s', async (_, faults) => {
    const { begin, run, worker, trace, url } = await lab.team({
      'hosts.json': hostsOf(Object.fromEntries(NAMES.map((name) => [name, {}]))),
      'fleetfile.ts': `export default (host) => {
        for (const n of [1, 2, 3]) host.exec(\`echo \${host.name} \${n} >>$TRACE; sleep 0.\${n}\`);
      }`,
    });
    const workers = await Promise.all(['a', 'b'].map((name) => worker(name, ['--parallel', '5'])));
    const { done, output } = begin();
    // A process that has never reached the database does not wait for it.
    await soon(() => output.stderr).toContain('on 40 hosts');
    for (const fault of faults.toSorted((a, b) => a.commandsRun - b.commandsRun)) {
      await soon(() => trace().length).toBeGreaterThanOrEqual(fault.commandsRun);
      await sleep(fault.delayMs);
      await strike(fault, url);
    }
    const { builds } = (await done).json;
    expect(builds.map(({ status, steps }) => [status, steps.length])).toEqual(NAMES.map(() => ['ok', 3]));
    expect(trace().sort()).toEqual(LINES);

    // One worker would hide that the other takes nothing any more.
    const { code, json } = await run();
    expect(code).toBe(0);
    for (const { output } of workers) expect(output.stdout).toContain(`run ${json.id}: h`);
  });
});
