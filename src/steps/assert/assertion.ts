import { type Duration, formatDuration, parseDuration } from '../../support/duration.js';
import { StepFailure } from '../failure.js';
import { type Fields, is } from '../options.js';
import { attempts } from '../poll.js';
import type { Step, StepContext, StepOptions, StepResult } from '../step.js';

export interface AssertOptions extends StepOptions {
  /** Keep looking for this long, as for a service that has just been started. */
  within?: Duration;
}

export const ASSERT_FIELDS: Fields<AssertOptions> = { within: is.duration };

/** A step that changes nothing, and fails unless `look` finds nothing wrong in time. */
export function assertion(
  title: string,
  options: AssertOptions,
  look: (context: StepContext) => Promise<string | undefined>,
): Step<StepResult> {
  const patience = parseDuration(options.within ?? 0) ?? 0;
  return {
    title,
    options,
    effect: 'read',
    async run(context) {
      let fault: string | undefined;
      for await (const _ of attempts(context.hypothetical ? 0 : patience, context.signal, 1000)) {
        fault = await look(context);
        if (fault === undefined) return { changed: false };
      }
      if (!context.hypothetical) {
        throw new StepFailure(`${patience > 0 ? `after ${formatDuration(patience)}, ` : ''}${fault}`);
      }
      context.skip(`${fault}, which the changes before it may mend`);
      return { changed: false };
    },
  };
}
