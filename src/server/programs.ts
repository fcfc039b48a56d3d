// The server's own child processes.

import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { formatDuration } from '../support/duration.js';
import { FleetError } from '../support/errors.js';
import { killGroup } from '../support/system.js';
import { linesOf } from '../support/text.js';
import type { Order } from './process.js';

export const OWN_PROCESS = [process.execPath, fileURLToPath(new URL('./project-process.js', import.meta.url))];

/** Starts a process of fleet's that outlives this one. Its order goes on stdin, since it may hold secrets. */
export function startDetached(order: Order, output: number | 'ignore'): ChildProcess {
  const [node = '', ...args] = OWN_PROCESS;
  const child = spawn(node, args, { cwd: '/', detached: true, stdio: ['pipe', output, output] });
  child.stdin?.on('error', () => {}).end(JSON.stringify(order));
  return child;
}

interface Limits extends Pick<SpawnOptions, 'cwd' | 'env'> {
  input?: string;
  limitMs: number;
  signal?: AbortSignal;
}

/** Runs a program that cannot prompt, and resolves to its stdout. At the limit, all that it started is killed. */
export function runProgram(
  [program = '', ...args]: string[],
  { input, limitMs, signal, ...options }: Limits,
): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { ...options, detached: true });
    const said = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text) => (said[name] = (said[name] + text).slice(-65_536)));
    }
    const end = (trouble?: string): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      if (trouble === undefined) resolve(said.stdout);
      else reject(new FleetError([trouble, ...linesOf(said.stderr.trim()).slice(-5)].join('\n')));
    };
    const stop = (why: string): void => {
      killGroup(child);
      end(why);
    };
    const abort = (): void => stop('it was stopped');
    const timer = setTimeout(() => stop(`it took longer than ${formatDuration(limitMs)}`), limitMs);
    signal?.addEventListener('abort', abort);
    child.stdin.on('error', () => {}).end(input);
    child.on('error', (error) => end(error.message));
    const exited = (code: number | null, by: string | null): void =>
      end(code === 0 ? undefined : by ? `it was ended by ${by}` : `exit code ${code}`);
    // What it left running may hold its output open.
    child.on('close', exited).on('exit', (code, by) => setTimeout(exited, 500, code, by).unref());
  });
}
