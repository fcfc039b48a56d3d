import { LinkLost } from '../shell/errors.js';
import { lastWords, StepFailure } from '../steps/failure.js';
import { messageOf } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';
import { StepError } from './errors.js';

/** Words a step's failure: the user's line, the step, the cause, the end of what the command said, the remedy. */
export function stepError(
  cause: unknown,
  { step, place, begun, mayNeedRoot }: { step: string; place: string; begun: boolean; mayNeedRoot: boolean },
  secrets: Secrets,
): StepError {
  const head = `${place ? `${place}: ` : ''}${step}: `;
  if (cause instanceof LinkLost) {
    return new StepError(`${head}${cause.message}${begun ? ', so the outcome is unknown' : ''}`, { step, lost: true });
  }
  if (!(cause instanceof StepFailure)) return new StepError(head + messageOf(cause), { step });
  const { output, unknown } = cause.details;
  const denied = mayNeedRoot && /: (Permission denied|Operation not permitted)$/m.test(output?.stderr.toString() ?? '');
  const remedy = cause.details.remedy ?? (denied ? 'This may need root: use --sudo, or sudo: true.' : undefined);
  // A temporary name differs on each host, and would keep equal failures from being shown together.
  const said = output && lastWords(output, (text) => secrets.mask(text)).replace(/(\.fleet-tmp)-\d+-\w{6}/g, '$1');
  return new StepError(
    [head + cause.reason, said, unknown && 'Its outcome is unknown.', remedy].filter(Boolean).join('\n'),
    {
      step,
      code: output?.code,
      stdout: output?.stdout.toString(),
      stderr: output?.stderr.toString(),
    },
  );
}
