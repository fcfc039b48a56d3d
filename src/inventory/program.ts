import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { accessSync, closeSync, constants, openSync, readSync, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { displayPath } from '../support/call-site.js';
import { formatDuration, MAX_TIMER_MS, parseDuration } from '../support/duration.js';
import { codeOf, FleetError } from '../support/errors.js';
import { killGroup } from '../support/system.js';
import { decodeText, readStream } from '../support/text-file.js';
import { warn } from './context.js';

/** `#!`, ELF and Mach-O. The executable bit alone says little: some file systems set it on everything. */
const PROGRAM_START = /^(2321|7f454c46|cffaedfe|cafebabe)/;
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export function isProgram(path: string): boolean {
  try {
    if (!statSync(path).isFile()) return false;
    accessSync(path, constants.X_OK);
    const start = Buffer.alloc(4);
    const file = openSync(path, 'r');
    readSync(file, start);
    closeSync(file);
    return PROGRAM_START.test(start.toString('hex'));
  } catch {
    return false;
  }
}

export function runScript(path: string, args: string[]): Promise<string> {
  return runProgram(path, args, displayPath(path));
}

/** Resolves to what a program prints. An error shows its stderr, and never its stdout, which may be a state. */
export async function runProgram(program: string, args: string[], place: string, cwd?: string): Promise<string> {
  const limit = timeLimit();
  // Before the program starts: a signal in between would end fleet alone.
  const release = onStopSignal(() => killGroup(child));
  const cannotStart = (error: unknown): FleetError =>
    new FleetError(`cannot be started (${codeOf(error)})`, { place, remedy: 'Check its #! line and line ends.' });
  let child: ChildProcessByStdio<null, Readable, Readable>;
  try {
    // In a group of its own, so that what it starts can be ended with it.
    child = spawn(program, args, { cwd, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  } catch (error) {
    // Node reports some of the reasons at once, and the others as an event.
    release();
    throw cannotStart(error);
  }
  let stderr = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    stderr = (stderr + text).slice(-4000);
  });
  const failure = (cause: string, advice = ''): FleetError =>
    new FleetError(cause, {
      place,
      remedy: `${stderr.trim() ? `Its stderr:\n${stderr.trim()}\n` : ''}${advice}`.trim(),
    });
  let timer: NodeJS.Timeout | undefined;
  const exited = new Promise<number | string | null>((resolve, reject) => {
    child.on('exit', (code, signal) => resolve(code ?? signal));
    child.on('error', (error) => reject(cannotStart(error)));
  });
  const late = new Promise<never>((_, reject) => {
    const advice = 'To allow longer, set FLEET_INVENTORY_TIMEOUT.';
    timer = setTimeout(() => reject(failure(`did not finish in ${formatDuration(limit)}`, advice)), limit);
  });
  try {
    const [status, stdout] = await Promise.race([Promise.all([exited, readStream(child.stdout, place)]), late]);
    // A daemon that it left behind, such as ssh's ControlMaster, may hold stderr for ever.
    await Promise.race([finished(child.stderr), sleep(200, undefined, { ref: false })]);
    if (status !== 0)
      throw failure(typeof status === 'number' ? `failed with exit status ${status}` : `was ended by ${status}`);
    if (stderr.trim()) warn(`${place}: ${stderr.trim()}`);
    return await decodeText(stdout, place, warn);
  } catch (error) {
    killGroup(child);
    throw error;
  } finally {
    clearTimeout(timer);
    release();
    child.stdout.destroy();
    child.stderr.destroy();
  }
}

function timeLimit(): number {
  const limit = parseDuration(process.env.FLEET_INVENTORY_TIMEOUT || '60s');
  if (limit) return Math.min(limit, MAX_TIMER_MS);
  throw new FleetError('is not a duration', { place: 'FLEET_INVENTORY_TIMEOUT', remedy: 'Examples: 90s, 5m.' });
}

/** Ctrl-C does not reach another group by itself. Returns what undoes this. */
function onStopSignal(first: () => void): () => void {
  const release = (): void => {
    for (const signal of STOP_SIGNALS) process.off(signal, stop);
  };
  const stop = (signal: NodeJS.Signals): void => {
    first();
    release();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  return release;
}
