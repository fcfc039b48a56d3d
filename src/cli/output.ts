import { painter, safeJson, safeText } from '../report/terminal.js';

// Bound early, because a run diverts console output into build logs.
const writeOut = process.stdout.write.bind(process.stdout);

export function print(text: string): void {
  writeOut(`${text}\n`);
}

/** A line of a long-running command's own log. */
export function log(message: string): void {
  print(`${new Date().toISOString().slice(0, 19)}Z ${safeText(message, '  ')}`);
}

export function printJson(value: unknown): void {
  print(safeJson(value));
}

export function warn(message: string): void {
  process.stderr.write(`${painter(process.stderr)('yellow', 'warning:')} ${safeText(message, '  ')}\n`);
}

export function printError(message: string): void {
  process.stderr.write(`${painter(process.stderr)('red', 'error:')} ${safeText(message, '  ')}\n`);
}

/** Sends whatever users' code prints to stderr, so that stdout holds only fleet's own document. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** Resolves when all that was printed has left the process. */
export async function flushOutput(): Promise<void> {
  await new Promise((done) => writeOut('', done));
  await new Promise((done) => process.stderr.write('', done));
}
