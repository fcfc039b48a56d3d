import type { ShellId } from '../shell/session.js';
import type { Step } from '../steps/step.js';
import type { JournalEntry } from '../store/types.js';
import { messageOf } from '../support/errors.js';
import { Halt, StepError } from './errors.js';
import { type Journal, OWN_HOST } from './journal.js';
import type { Change } from './rollback.js';

const FORCE = 'Look at the host. To run it anyway: fleet resume --force';

/** One step's dealings with the journal: the rules of `fleet resume`. */
export class StepRecord {
  begun = false;

  constructor(
    private readonly journal: Journal,
    private readonly key: string,
    private readonly step: Step,
    private readonly name: string,
    private readonly place: () => string,
    private readonly host: string,
    private readonly onOwnHost: boolean,
  ) {}

  /** It reports a change again, though the host is now as it should be, so that `if (changed)` goes the same way. */
  get changedEarlier(): boolean {
    return this.earlier?.state === 'begun' && this.step.effect !== 'read';
  }

  /** The record of an action that need not run. Throws for one that may have run, and must not run twice. */
  completed(): JournalEntry | undefined {
    const { earlier, step, journal } = this;
    journal.rollback.stepReached(this.key);
    if (step.effect !== 'action') return undefined;
    if (earlier && earlier.state !== 'begun') return journal.force && this.wasDoubted(earlier) ? undefined : earlier;
    if (step.repeatable || journal.force) return undefined;
    const details = { place: earlier && this.place(), remedy: FORCE };
    if (earlier)
      throw new Halt('failed', `"${this.name}" was under way when the run stopped, so its outcome is unknown`, details);
    const other = journal.lookalike(this.place, this.name, step.options.name !== undefined);
    if (!other) return undefined;
    const cause = `"${this.name}" may be a repeat: before the resume, the scenario ran "${other.step}"`;
    throw new Halt('failed', cause, { ...details, place: this.place() });
  }

  replay(entry: JournalEntry): unknown {
    const outcome = this.stored(() => this.journal.outcomeOf(entry));
    this.changed(entry.state === 'done' ? 'command' : 'failed command');
    if (entry.state === 'done') return outcome;
    const failure = outcome as StepError;
    const error = new StepError(failure.message, failure);
    this.journal.rollback.stepFailed(error);
    // Clears the flag that asks for `--force`. It is set again if the build fails in the same way.
    if (this.wasDoubted(entry)) this.putFailure(error, false);
    this.keepForBlame(
      error,
      `"${this.name}" gave the failure from before the resume. To run it again: fleet resume --force. To start afresh: fleet retry`,
    );
    throw error;
  }

  /** For a guarded command that was under way: its guard means nothing until it has ended. */
  get leftRunningIn(): ShellId | undefined {
    const { earlier, step, journal } = this;
    if (earlier?.state !== 'begun' || step.effect !== 'action' || journal.force || this.begun) return undefined;
    return (earlier.outcome as ShellId | null) ?? undefined;
  }

  /** Throws if the change would show that recorded commands were rolled back. */
  checkChange(): void {
    if (this.step.effect === 'state' && !this.begun) this.journal.rollback.checkChange(this.key, this.name);
  }

  async begin(shell: ShellId | null): Promise<void> {
    if (this.step.effect === 'action') this.journal.rollback.beforeCommand();
    const site = this.step.effect === 'action' ? this.site() : undefined;
    try {
      await this.journal.begin(this.key, this.name, site, site === undefined ? null : shell);
    } catch (error) {
      throw new Halt(
        'failed',
        `"${this.name}" was not run, because it could not be put on record\n${messageOf(error)}`,
      );
    }
    if (this.step.effect === 'state' && !this.begun) this.changed('state');
    this.begun = true;
  }

  done(result: unknown): void {
    if (!this.begun || this.step.effect !== 'action') return;
    this.journal.finish(this.key, this.name, this.site(), 'done', result);
    this.changed('command');
  }

  /** A command that was cut off or killed has no `known` outcome, and stays on record as under way. */
  failed(error: StepError, known: boolean): void {
    const command = this.begun && this.step.effect === 'action';
    if (command) this.changed('failed command');
    this.journal.rollback.stepFailed(error);
    if (!command || !known) return;
    this.putFailure(error, false);
    this.keepForBlame(error);
  }

  private get earlier(): JournalEntry | undefined {
    return this.journal.recall(this.key);
  }

  private changed(kind: Change['kind']): void {
    const { key, name, journal } = this;
    journal.rollback.changed({
      key,
      name,
      kind,
      identity: `${this.host} ${this.step.title}`,
      inHandler: journal.inHandler,
    });
  }

  private site(): string {
    return this.place() + (this.onOwnHost && this.journal.shared ? OWN_HOST : '');
  }

  private keepForBlame(error: StepError, advice?: string): void {
    const doubt = (): string | undefined => {
      this.putFailure(error, true);
      return advice;
    };
    this.journal.failures.add({ error, doubt, forget: () => this.journal.forget(this.key) });
  }

  private putFailure({ message, step, code, stdout, stderr }: StepError, doubted: boolean): void {
    this.journal.finish(this.key, this.name, this.site(), 'failed', { message, step, code, stdout, stderr, doubted });
  }

  private wasDoubted(entry: JournalEntry): boolean {
    return (
      entry.state === 'failed' && (this.stored(() => this.journal.outcomeOf(entry)) as { doubted: boolean }).doubted
    );
  }

  private stored<T>(read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw new Halt('failed', messageOf(error), { place: this.place() });
    }
  }
}
