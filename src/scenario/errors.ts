import { FleetError } from '../support/errors.js';

/** Ends a build whatever its scenario catches: a cancel, a timeout, or a command that may already have run. */
export class Halt extends FleetError {
  constructor(
    readonly status: 'failed' | 'timeout' | 'cancelled',
    cause: string,
    details: { place?: string; remedy?: string } = {},
  ) {
    super(cause, details);
  }
}

/** What a failed step rejects with. */
export class StepError extends Error {
  override name = 'StepError';
  /** The step's name. */
  readonly step: string;
  /** The exit code, when a command failed. */
  readonly code: number | undefined;
  readonly stdout: string;
  readonly stderr: string;
  /** The connection was lost, so the step may or may not have done its work. */
  readonly lost: boolean;

  /** @internal */
  constructor(
    message: string,
    about: Pick<StepError, 'step'> & Partial<Pick<StepError, 'code' | 'stdout' | 'stderr' | 'lost'>>,
  ) {
    super(message);
    this.step = about.step;
    this.code = about.code;
    this.stdout = about.stdout ?? '';
    this.stderr = about.stderr ?? '';
    this.lost = about.lost ?? false;
  }
}

/** The error itself, and all that it has as its `cause` or gathers. */
export function causesOf(error: unknown): Set<unknown> {
  const causes = new Set([error]);
  for (const cause of causes) {
    if (cause instanceof Error && cause.cause !== undefined) causes.add(cause.cause);
    if (cause instanceof AggregateError) for (const each of cause.errors) causes.add(each);
  }
  return causes;
}

/** A fault in the scenario's code, as opposed to an error that it meant to throw. */
export function isMistake(error: unknown): boolean {
  return [FleetError, TypeError, ReferenceError, RangeError, SyntaxError].some((kind) => error instanceof kind);
}
