import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const SAMPLE_MS = 500;

export interface Measure {
  seconds: number;
  megabytes: number;
  /** In seconds. */
  cpu?: number;
}

export interface Place {
  cwd: string;
  env: NodeJS.ProcessEnv;
}

/**
 * Runs a program to its end, which must be a success. Memory is the peak of its largest process, or the highest sampled
 * sum of its processes' proportional set sizes if that is more.
 */
export async function measure(argv: string[], place: Place): Promise<Measure & { output: string }> {
  const usage = join(place.cwd, 'usage');
  const started = performance.now();
  const child = spawn('/usr/bin/time', ['-f', '%M %U %S', '-o', usage, ...argv], {
    ...place,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  let sampled = 0;
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (output = (output + chunk).slice(-100_000)));
  const sampler = setInterval(() => (sampled = Math.max(sampled, kilobytesOf(String(child.pid)))), SAMPLE_MS);
  const [code] = await once(child, 'exit');
  const seconds = (performance.now() - started) / 1000;
  clearInterval(sampler);
  if (code !== 0) throw new Error(`${argv.join(' ')} exited with ${code}:\n${output.slice(-3000)}`);
  const [peak = 0, user = 0, system = 0] = readFileSync(usage, 'utf8').split(' ').map(Number);
  return { seconds, megabytes: Math.max(sampled, peak) / 1024, cpu: user + system, output };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

/** Medians of several ways of doing one thing, taken in turn so that a slow spell of the machine hits them all. */
export async function inTurn<Name extends string>(
  ways: Record<Name, () => Promise<Measure>>,
  runs: (name: Name) => number,
): Promise<Record<Name, Measure>> {
  const names = Object.keys(ways) as Name[];
  const samples = new Map(names.map((name) => [name, [] as Measure[]]));
  for (let round = 0; names.some((name) => round < runs(name)); round++) {
    for (const name of names) if (round < runs(name)) samples.get(name)?.push(await ways[name]());
  }
  const medians = [...samples].map(([name, all]) => [
    name,
    { seconds: median(all.map((one) => one.seconds)), megabytes: median(all.map((one) => one.megabytes)) },
  ]);
  return Object.fromEntries(medians);
}

export function printTable(title: string, rows: string[][]): void {
  const [head = [], ...body] = rows;
  console.log(
    `\n${title}\n\n${[head, head.map(() => '---'), ...body].map((row) => `| ${row.join(' | ')} |`).join('\n')}`,
  );
}

export const inSeconds = ({ seconds }: Pick<Measure, 'seconds'>): string => `${seconds.toPrecision(3)} s`;
export const ratio = (a: Measure, b: Measure): string => `${(a.seconds / b.seconds).toPrecision(3)}×`;

function kilobytesOf(pid: string): number {
  try {
    const own = Number(/^Pss: +(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))?.[1] ?? 0);
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);
    return children.reduce((sum, child) => sum + kilobytesOf(child), own);
  } catch {
    return 0;
  }
}
