// Runs users' patterns. All hosts share one process, so one that backtracks for ever must not hold it up.
import { createHash } from 'node:crypto';
import { createContext, Script } from 'node:vm';
import { Worker } from 'node:worker_threads';
import { codeOf } from '../../support/errors.js';

const INLINE_MS = 50;
export const LIMIT_SECONDS = 5;

/** The index of each line that matched, with its groups. */
export type Found = [index: number, groups: string[]][];

/** As text, since it runs in another context or thread. */
const SEARCH = `(({ pattern, lines }) => {
  const regExp = new RegExp(pattern), found = [];
  lines.forEach((line, index) => {
    const match = regExp.exec(line);
    if (match) found.push([index, match.slice(1).map((group) => group ?? '')]);
  });
  return JSON.stringify(found);
})`;

const inline = new Script(`${SEARCH}(job)`);
const sandbox = createContext({ job: undefined });
const slowPatterns = new Set<string>();
const underWay = new Map<string, Promise<Found | undefined>>();
let lastInLine: Promise<unknown> = Promise.resolve();

/** Resolves to undefined if the pattern took too long. */
export async function search(pattern: string, lines: string[]): Promise<Found | undefined> {
  if (!slowPatterns.has(pattern)) {
    try {
      sandbox.job = { pattern, lines };
      return JSON.parse(inline.runInContext(sandbox, { timeout: INLINE_MS }));
    } catch (error) {
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      slowPatterns.add(pattern);
    } finally {
      sandbox.job = undefined;
    }
  }
  // One thread at a time, and hosts with the same output share its answer.
  const key = createHash('sha256').update(`${pattern}\n`).update(lines.join('\n')).digest('hex');
  let found = underWay.get(key);
  if (!found) {
    found = lastInLine.then(() => searchInThread(pattern, lines)).finally(() => underWay.delete(key));
    lastInLine = found.catch(() => {});
    underWay.set(key, found);
  }
  return found;
}

function searchInThread(pattern: string, lines: string[]): Promise<Found | undefined> {
  const code = `import('node:worker_threads').then((t) => t.parentPort.postMessage(${SEARCH}(t.workerData)))`;
  const worker = new Worker(code, { eval: true, workerData: { pattern, lines }, execArgv: [] });
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Found | undefined>((resolve, reject) => {
    worker.on('online', () => (timer = setTimeout(() => resolve(undefined), LIMIT_SECONDS * 1000)));
    worker.on('error', reject).on('message', (json: string) => {
      // A pattern that was slow once, perhaps on a busy machine, gets another chance at the quick way.
      slowPatterns.delete(pattern);
      resolve(JSON.parse(json));
    });
  }).finally(() => {
    clearTimeout(timer);
    return worker.terminate();
  });
}
