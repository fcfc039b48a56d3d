import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { openStore } from '../../src/store/store.js';
import type { BuildRecord } from '../../src/store/types.js';
import { type Bench, FLEET } from '../bench.js';
import { inSeconds, inTurn, type Measure, measure, printTable } from '../measure.js';

const MANY =
  "export default Array.from({ length: 10_000 }, (_, i) => ({ host: 'localhost', name: `h${i}`, tags: 'web' }));";
const FIRST = `import { writeFileSync } from 'node:fs';
export default function () {
  writeFileSync('first', String(Date.now()));
  process.kill(process.pid, 'SIGKILL');
}`;

export async function queue(bench: Bench): Promise<void> {
  bench.write({ 'many.ts': MANY, 'first.ts': FIRST });
  const { first } = await inTurn({ first: () => untilFirstBuild(bench) }, () => bench.runs);
  rmSync(join(bench.cwd, 'state'), { recursive: true });
  await fill(bench);
  const reads = await inTurn(
    { runs: () => measure([...FLEET, 'runs'], bench), show: () => measure([...FLEET, 'show'], bench) },
    () => bench.runs,
  );
  printTable('The queue and the store', [
    ['', 'Time'],
    ['10,000 builds queued: from launch until the first is connected and in its scenario', inSeconds(first)],
    ['`fleet runs`, with 100,000 builds of 10 steps stored', inSeconds(reads.runs)],
    ['`fleet show`, of a run of 1,000 of them', inSeconds(reads.show)],
  ]);
}

async function untilFirstBuild(bench: Bench): Promise<Measure> {
  const [node = '', ...args] = FLEET;
  const started = Date.now();
  await once(spawn(node, [...args, 'run', 'first.ts', '--hosts', 'many.ts'], { ...bench, stdio: 'ignore' }), 'exit');
  const file = join(bench.cwd, 'first');
  const seconds = (Number(readFileSync(file, 'utf8')) - started) / 1000;
  rmSync(file);
  // Marks the killed run as interrupted now, so that the next launch does not pay for it.
  await measure([...FLEET, 'runs'], bench);
  return { seconds, megabytes: 0 };
}

async function fill({ env }: Bench): Promise<void> {
  process.env.FLEET_HOME = env.FLEET_HOME;
  const store = await openStore();
  const builds = Array.from({ length: 1000 }, (_, position): BuildRecord => {
    const about = { position, name: `h${position}`, address: 'localhost', endpoint: 'localhost', project: null };
    return {
      ...about,
      tags: { web: true },
      status: 'ok',
      changed: 1,
      error: null,
      startedAt: 0,
      durationMs: 900,
      stash: {},
    };
  });
  for (let run = 0; run < 100; run++) {
    const recorder = await store.create({ title: 'run fleetfile.ts', dryRun: false, startedBy: 'bench' }, {}, builds);
    for (const { position } of builds) {
      for (let place = 0; place < 10; place++)
        recorder.step(position, place, { name: `file /srv/${place}`, status: 'ok', durationMs: 3 });
    }
    await recorder.end('ok');
  }
  await store.close();
}
