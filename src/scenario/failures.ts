import { LinkLost } from '../shell/errors.js';
import { FleetError } from '../support/errors.js';
import { causesOf, StepError } from './errors.js';
import { ROLLED_BACK, type Rollback } from './rollback.js';

/** A command that failed, in this try or before the resume. */
interface FailedCommand {
  error: StepError;
  /** It is to run again on resume. */
  forget(): void;
  /** It is to run again with `--force`. Gives what to tell the user, if anything. */
  doubt(): string | undefined;
}

/** Tells the command whose failure ended a build from those whose failure the scenario caught. */
export class Failures {
  private readonly commands: FailedCommand[] = [];

  constructor(private readonly rollback: Rollback) {}

  add(command: FailedCommand): void {
    this.commands.push(command);
  }

  /** Takes the error that ended it all. Gives what to tell the user, if anything. */
  blame(error: unknown): string | undefined {
    // The scenario may have thrown its own in place of the last failure that it caught.
    const own = ![StepError, FleetError, LinkLost].some((kind) => error instanceof kind);
    const causes = causesOf(error);
    const blamed = this.commands.filter((command) => causes.has(command.error));
    for (const command of blamed) command.forget();
    const doubt = own && blamed.length === 0 ? this.commands.at(-1)?.doubt() : undefined;
    return [doubt, this.rollback.buildFailed(error) && ROLLED_BACK].filter(Boolean).join('\n') || undefined;
  }
}
