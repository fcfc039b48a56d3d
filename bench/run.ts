// npm run bench -- [SUITE…] [--runs N] [--peer-runs N]. See docs/performance.md.
import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { type Bench, createBench } from './bench.js';
import { costs } from './suites/costs.js';
import { files } from './suites/files.js';
import { inventory } from './suites/inventory.js';
import { peers } from './suites/peers.js';
import { queue } from './suites/queue.js';
import { hosts, thousand } from './suites/scale.js';
import { startup } from './suites/startup.js';
import { hundredThousand, workers } from './suites/workers.js';

const SUITES: Record<string, (bench: Bench) => Promise<void>> = {
  startup,
  inventory,
  costs,
  queue,
  files,
  hosts,
  thousand,
  peers,
  workers,
  'hundred-thousand': hundredThousand,
};

const options = { runs: { type: 'string', default: '5' }, 'peer-runs': { type: 'string', default: '3' } } as const;
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const chosen = (positionals.length > 0 ? positionals : Object.keys(SUITES)).map((name) => {
  const suite = SUITES[name];
  if (!suite) throw new Error(`No suite is named ${name}. There are: ${Object.keys(SUITES).join(', ')}.`);
  return suite;
});

console.log(`${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`);
for (const suite of chosen) {
  const folder = mkdtempSync(join(tmpdir(), 'fleet-bench-'));
  try {
    await suite(createBench(folder, { runs: Number(values.runs), peerRuns: Number(values['peer-runs']) }));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
