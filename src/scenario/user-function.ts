// Refuses a function of the user's whose steps would never be called.
import { types } from 'node:util';
import { FleetError } from '../support/errors.js';

export const NO_GENERATOR = 'Write it as a plain or async function, with await in place of yield.';

/** Calls a function whose result the scenario gets. */
export function callForResult<Result>(what: string, work: () => Result): Result {
  const result = work();
  if (types.isGeneratorObject(result)) throw new FleetError(`${what} is a generator`, { remedy: NO_GENERATOR });
  return result;
}

/** Calls a function whose result nobody reads. */
export async function callForSteps(what: string, work: () => unknown): Promise<void> {
  const result = await work();
  callForResult(what, () => result);
  if (typeof result !== 'function') return;
  throw new FleetError(`${what} returns a function, which nothing would call`, {
    remedy: 'Call that function, or give it in place of the one that returns it.',
  });
}
