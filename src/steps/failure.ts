import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';

const STDERR_LINES = 10;

interface Details {
  remedy?: string;
  output?: Output;
  /** The step is known to have changed nothing, so its handlers need not run. */
  untouched?: boolean;
  /** Its work may have been done, or be going on still, so it must not be tried again unasked. */
  unknown?: boolean;
}

/** Why a step could not do its work. */
export class StepFailure extends FleetError {
  constructor(
    readonly reason: string,
    readonly details: Details = {},
  ) {
    super(reason, details);
  }
}

/** A failure that shows the exit code and the end of what the command said. */
export function commandFailure(output: Output, details: Omit<Details, 'output'> & { what?: string } = {}): StepFailure {
  const reason = `${details.what ? `${details.what}: ` : ''}exit code ${output.code}`;
  return new StepFailure(reason, { ...details, output });
}

/** The end of stderr, or of stdout when stderr is empty. Masked before it is cut, so that no part of a secret is left. */
export function lastWords({ stdout, stderr }: Output, mask: (text: string) => string): string {
  const lines = mask((stderr.toString().trim() || stdout.toString().trim()).slice(-65_536)).split(/\r?\n/);
  return lines
    .slice(-STDERR_LINES)
    .map((line) => (line.length > 500 ? `…${line.slice(-500)}` : line))
    .join('\n');
}
