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

/** Its builds are offered, claimed, ordered and reported, and fail before they start a shell, which costs far more. */
const DISPATCH_ONLY = "if (process.send) throw new Error('no further');\nexport default () => {};";
const CASES = [
  { title: 'dispatch alone', builds: () => 10_000, scenario: DISPATCH_ONLY },
  {
    title: 'two commands',
    builds: () => 200,
    scenario: "export default (host) => [...'12'].map((n) => host.exec(`: ${n}`));",
  },
  {
    title: 'a wait of 5 s',
    builds: (count: number) => count * PLACES * 4,
    scenario: 'export default () => new Promise((end) => setTimeout(end, 5000));',
  },
];

/** Fails unless every build has ended as its scenario should make it. */
async function distribute(place: Bench, count: number, builds: number, scenario: string): Promise<Measure> {
  place.write({ 'hosts.ts': hostsOf(builds), 'fleetfile.ts': scenario });
  const run = [...FLEET, 'run', '--distributed', '--parallel', `${count * PLACES}`];
  const { output, ...measured } = await measure(['sh', '-c', '"$@" >output; tail -n 20 output', 'sh', ...run], place);
  const ended = scenario === DISPATCH_ONLY ? `${builds} hosts failed: .*\\n.*no further` : `: ${builds} ok`;
  if (!new RegExp(ended).test(output)) throw new Error(`The run went wrong:\n${output}`);
  return measured;
}

export async function workers(bench: Bench): Promise<void> {
  const server = await startDatabase('postgres', { durable: true });
  try {
    const rows = [
      ['Each build is', 'Workers', 'Builds a second', "The run's CPU", "PostgreSQL's CPU", "The run's memory"],
    ];
    for (const { title, builds: buildsFor, scenario } of CASES) {
      for (const count of [1, 2, 4]) {
        const builds = buildsFor(count);
        const place = { ...bench, env: { ...bench.env, FLEET_DATABASE_URL: await server.create() } };
        const crew = await Promise.all(Array.from({ length: count }, () => startWorker(place)));
        const samples: (Measure & { database: number })[] = [];
        for (let round = 0; round < Math.min(RUNS, bench.runs); round++) {
          const before = cpuOf(server.pid());
          const one = await distribute(place, count, builds, scenario);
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
        console.error(rows.at(-1)?.join('  '));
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
    const url = await server.create();
    const place = { ...bench, env: { ...bench.env, FLEET_DATABASE_URL: url } };
    const crew = await Promise.all([startWorker(place), startWorker(place)]);
    const run = await distribute(place, 2, 100_000, DISPATCH_ONLY);
    await Promise.all(crew.map((worker) => worker.kill() && once(worker, 'exit')));
    const [size] = await server.query(url, 'select pg_size_pretty(pg_database_size(current_database())) as text');
    printTable('100,000 builds, dispatch alone, on two workers', [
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
