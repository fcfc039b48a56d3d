import type { StepFailure } from './failure.js';
import type { StepContext } from './step.js';

/** Throws. In a dry run where an earlier step may have mended the cause, warns of it and counts the step as a change. */
export function failUnlessMended(context: StepContext, failure: StepFailure): void {
  if (!context.hypothetical) throw failure;
  context.lacks(failure.reason);
  context.warn(`${failure.reason}\nThe real run fails here, unless a step before this one changes that.`);
}
