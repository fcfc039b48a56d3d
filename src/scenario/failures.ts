import { LinkLost } from '../shell/errors.js';
import { FleetError, messageOf } from '../support/errors.js';
import { StepError } from './errors.js';

/** Fewer letters may be in a message by chance. */
const SHORTEST_QUOTE = 8;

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

  add(command: FailedCommand): void {
    this.commands.push(command);
  }

  /** Takes the error that ended it all. Gives what to tell the user, if anything. */
  blame(error: unknown): string | undefined {
    // The scenario may have thrown its own in place of the last failure that it caught.
    const own = ![StepError, FleetError, LinkLost].some((kind) => error instanceof kind);
    const causes = causesOf(error);
    const same = this.commands.filter((command) => causes.has(command.error));
    const blamed = same.length === 0 && own ? this.quotedIn(messageOf(error)) : same;
    for (const command of blamed) command.forget();
    return own && blamed.length === 0 ? this.commands.at(-1)?.doubt() : undefined;
  }

  private quotedIn(message: string): FailedCommand[] {
    // Two tries of one command fail in the same words, and only the last can have been meant.
    const quoted = (wordsOf: (error: StepError) => string): [string, FailedCommand][] =>
      [...new Map(this.commands.map((command) => [wordsOf(command.error), command]))].filter(
        ([words]) => words.length >= SHORTEST_QUOTE && message.includes(words),
      );
    const whole = quoted((error) => error.message);
    // One command's stderr may be a part of another's.
    const longest = quoted((error) => error.stderr.trim()).sort(([a], [b]) => b.length - a.length);
    return (whole.length > 0 ? whole : longest.slice(0, 1)).map(([, command]) => command);
  }
}

function causesOf(error: unknown): Set<unknown> {
  const causes = new Set([error]);
  for (const cause of causes) {
    if (cause instanceof Error && cause.cause !== undefined) causes.add(cause.cause);
    if (cause instanceof AggregateError) for (const each of cause.errors) causes.add(each);
  }
  return causes;
}
