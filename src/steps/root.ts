import { StepFailure } from './failure.js';
import { loginProbe } from './probe.js';
import type { StepContext } from './step.js';

/** Does work that takes root. Who the login is gets asked only after a failure, which saves a round trip. */
export async function needingRoot(context: StepContext, work: () => Promise<unknown>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof StepFailure) || error.details.remedy) throw error;
    if ((await context.probe(loginProbe)).uid === 0) throw error;
    throw new StepFailure(error.reason, { ...error.details, remedy: 'This needs root: use --sudo, or sudo: true.' });
  }
}
