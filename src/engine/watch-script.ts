import { spawn } from 'node:child_process';
import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';
import { blameUserCode, importUserModule, isModulePath } from '../support/user-module.js';
import type { RunReport } from './report.js';

/** Rejects with a FleetError. */
export type WatchScript = (report: RunReport, secrets: Secrets) => Promise<void>;

export async function loadWatchScript(file: string): Promise<WatchScript> {
  const place = displayPath(file);
  if (!existsSync(file) || !statSync(file).isFile()) {
    throw new FleetError('no such watch script', { place, remedy: 'Check the path after --watch.' });
  }
  if (!isModulePath(file) || isProgram(file)) {
    if (isExecutable(file)) return (report, secrets) => runProgram(file, report, secrets);
    throw new FleetError('the watch script is neither a module nor executable', {
      place,
      remedy: `Run: chmod +x ${place}`,
    });
  }
  const { default: watch } = await importUserModule(file);
  if (typeof watch !== 'function') {
    throw new FleetError('the default export is not a function', {
      place,
      remedy: 'A watch script has the form: export default async function (run) { … }',
    });
  }
  return async (report) => {
    try {
      await watch(report);
    } catch (error) {
      throw blameUserCode(error, file);
    }
  };
}

/** A Node program that reads stdin would run, too early, if it were imported. */
function isProgram(file: string): boolean {
  const source = readFileSync(file, 'utf8');
  return source.startsWith('#!') && !/\bexport\s+default\b|\bas default\b|\bmodule\.exports\b/.test(source);
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

async function runProgram(file: string, report: RunReport, secrets: Secrets): Promise<void> {
  const child = spawn(file);
  const flushes = (['stdout', 'stderr'] as const).map((name) => {
    let held = '';
    child[name].setEncoding('utf8').on('data', (text: string) => {
      held += text;
      const cut = secrets.safeCut(held);
      process[name].write(secrets.mask(held.slice(0, cut)));
      held = held.slice(cut);
    });
    return () => process[name].write(secrets.mask(held));
  });
  child.stdin.on('error', () => {}).end(`${JSON.stringify(report)}\n`);
  const trouble = await new Promise<string | undefined>((resolve) => {
    const end = (code: number | null, signal: string | null): void =>
      resolve(code === 0 ? undefined : signal ? `it was ended by ${signal}` : `it exited with code ${code}`);
    child.on('error', (error) => resolve(`it could not be started (${error.message}); check its #! line`));
    child.on('close', end);
    // What it left running in the background may hold its output open.
    child.on('exit', (code, signal) => setTimeout(end, 500, code, signal).unref());
  });
  for (const flush of flushes) flush();
  if (trouble) throw new FleetError(trouble, { place: displayPath(file) });
}
