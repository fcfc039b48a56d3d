// An edit is made on the controller, and put in place under a lock on the host only if what it was made from is still there.
import type { Output, Request } from '../../shell/session.js';
import { compact } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import lockScript from './write-lock.sh';

/** Defines the shell functions `lock`, `lock_machine` and `unlock`. */
export const WRITE_LOCK = compact(lockScript);
/** The exit code of a script that finds that another writer came first. */
export const OUTDATED = 75;

const ATTEMPTS = 40;
/** A pause is at most this many times as long as the attempt before it, and at most five seconds. */
const WIDEST_SPREAD = 8;
const LONGEST_PAUSE_MS = 5000;

/** Runs `edit`, which reads and then writes, again for as long as other writers come between the two. */
export async function retryIfOutdated<Result>(
  context: StepContext,
  what: string,
  edit: () => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const started = performance.now();
    try {
      return await edit();
    } catch (error) {
      if (!(error instanceof Outdated)) throw error;
    }
    // Of many writers one wins each round, so the rest spread out.
    const longest = (performance.now() - started) * Math.min(attempt - 1, WIDEST_SPREAD);
    await context.pause(Math.random() * Math.min(longest, LONGEST_PAUSE_MS));
  }
  throw new StepFailure(`${what} keeps changing while it is edited`, {
    remedy: 'Stop what writes to it, and run again.',
    untouched: true,
  });
}

/** Like `context.apply`, for a script that may exit with `OUTDATED`. */
export async function applyIfCurrent(context: StepContext, script: string, input?: Request['input']): Promise<Output> {
  try {
    return await context.apply(script, { input });
  } catch (error) {
    throw error instanceof StepFailure && error.details.output?.code === OUTDATED ? new Outdated() : error;
  }
}

class Outdated extends Error {}
