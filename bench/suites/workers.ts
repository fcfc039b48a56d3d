import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { startDatabase } from '../../test/lab/databases.js';
import { type Bench, FLEET } from '../bench.js';
import { type Measure, measure, median, printTable } from '../measure.js';

const PLACES = 50;
const RUNS = 3;
const hostsOf = (count: number): string =>
  `export default Array.from({ length: ${count} }, (_, i) => ({ host: 'localhost', name: \`h\${i}\` }));`;

/** Each build starts a shell on its worker, so none of the time is a network's. */
const CASES = [
  { title: 'no steps', builds: 4000, scenario: 'export default () => {};' },
  {
    title: 'five commands',
    builds: 500,
    scenario: "export default (host) => [...'12345'].map((n) => host.exec(`: ${n}`));",
  },
  { title: 'waits 2 s', builds: 1000, scenario: 'export default () => new Promise((end) => setTimeout(end, 2000));' },
];

export async function workers(bench: Bench): Promise<void> {
  const server = await startDatabase('postgres', { durable: true });
  try {
    const rows = [
      ['A build that has', 'Workers', 'Builds a second', "The run's CPU", "PostgreSQL's CPU", "The run's memory"],
    ];
    for (const { title, builds, scenario } of CASES) {
      bench.write({ 'hosts.ts': hostsOf(builds), 'fleetfile.ts': scenario });
      for (const count of [1, 2, 4]) {
        const place = { ...bench, env: { ...bench.env, FLEET_DATABASE_URL: await server.create() } };
        const crew = await Promise.all(Array.from({ length: count }, () => startWorker(place)));
        const samples: (Measure & { database: number })[] = [];
        for (let round = 0; round < Math.min(RUNS, bench.runs); round++) {
          const before = cpuOf(server.pid());
          const one = await measure(
            [...FLEET, 'run', '--distributed', '--quiet', '--parallel', `${count * PLACES}`],
            place,
          );
          samples.push({ ...one, database: cpuOf(server.pid()) - before });
        }
        await Promise.all(crew.map((worker) => worker.kill() && once(worker, 'exit')));
        const of = (pick: (sample: (typeof samples)[0]) => number): number => median(samples.map(pick));
        const perBuild = (seconds: number): string => `${((seconds * 1000) / builds).toPrecision(2)} ms`;
        rows.push([
          ...[title, `${count}`, (builds / of(({ seconds }) => seconds)).toFixed(0)],
          ...[perBuild(of(({ cpu = 0 }) => cpu)), perBuild(of(({ database }) => database))],
          `${of(({ megabytes }) => megabytes).toFixed(0)} MB`,
        ]);
      }
    }
    printTable('Distributed runs; CPU is for each build', rows);
  } finally {
    await server.stop();
  }
}

export async function hundredThousand(bench: Bench): Promise<void> {
  const server = await startDatabase('postgres', { durable: true });
  try {
    bench.write({ 'hosts.ts': hostsOf(100_000), 'fleetfile.ts': 'export default () => {};' });
    const url = await server.create();
    const place = { ...bench, env: { ...bench.env, FLEET_DATABASE_URL: url } };
    const crew = await Promise.all([startWorker(place), startWorker(place)]);
    const run = await measure([...FLEET, 'run', '--distributed', '--quiet', '--parallel', `${2 * PLACES}`], place);
    await Promise.all(crew.map((worker) => worker.kill() && once(worker, 'exit')));
    const [size] = await server.query(url, 'select pg_size_pretty(pg_database_size(current_database())) as text');
    printTable('100,000 builds with no steps, on two workers', [
      ['Time', "The run's CPU", "The run's memory", 'The database'],
      [`${run.seconds.toFixed(0)} s`, `${run.cpu?.toFixed(0)} s`, `${run.megabytes.toFixed(0)} MB`, String(size?.text)],
    ]);
  } finally {
    await server.stop();
  }
}

async function startWorker({ cwd, env }: Bench): Promise<ChildProcess> {
  const worker = spawn('setpriv', ['--pdeathsig=KILL', ...FLEET, 'worker'], {
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await once(worker.stdout, 'data');
  worker.stdout.resume();
  return worker;
}

/** In seconds, with that of its children, living and dead. */
function cpuOf(pid: number): number {
  let ticks = 0;
  for (const one of readdirSync('/proc').filter(Number)) {
    try {
      const fields = readFileSync(`/proc/${one}/stat`, 'latin1')
        .replace(/^.*\) /s, '')
        .split(' ')
        .map(Number);
      if (Number(one) === pid || fields[1] === pid) ticks += fields.slice(11, 15).reduce((sum, part) => sum + part);
    } catch {
      // It has just ended.
    }
  }
  return ticks / 100;
}
