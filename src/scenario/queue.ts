import { setImmediate as nextTurn } from 'node:timers/promises';
import { causesOf, Halt, isMistake } from './errors.js';
import { Tracked } from './tracked.js';

export interface Turn<Result = unknown> {
  /** @param behind the turns that are waiting after it, as they are at any moment */
  take(behind: () => Iterable<Turn>): Promise<Result>;
  /** Called in place of `take` when a failure has stopped it. */
  stopped?(): void;
}

interface Waiting {
  turn: Turn;
  outcome: Tracked<unknown>;
  /** How many turns were called before it. */
  number: number;
}

/**
 * The order and failure rules of steps. Turns are taken one at a time, in the order of their calls. A failure that the
 * scenario awaits is the scenario's to catch. One that it does not await holds up the rest, and becomes the queue's own
 * failure once the scenario awaits a later step or returns. Turns that are called between a failure and its rethrow, in
 * `catch` or `finally`, are still taken.
 */
export class StepQueue {
  private waiting: Waiting[] = [];
  private next = 0;
  private draining: Promise<void> | undefined;
  private returned = false;
  private failure: { error: unknown } | undefined;
  private called = 0;
  /** For each turn's failure, how many turns had been called when the scenario learned of it. */
  private readonly calledBefore = new Map<unknown, number>();
  /** The failure of the turn that was taken last. */
  private latest: unknown;
  /** The outcome of a turn that has failed before anything awaited it. */
  private undecided: Tracked<unknown> | undefined;
  /** The numbers of the turns that are taken in spite of the queue's failure. */
  private cleanUp = { from: 0, to: 0 };
  private halted = false;
  private wake = (): void => {};
  private readonly failed = new Tracked<never>(() => {});

  /** @param idle called when nothing is waiting, before the last result is handed over */
  constructor(private readonly idle: () => void) {}

  add<Result>(turn: Turn<Result>): Promise<Result> {
    const outcome: Tracked<unknown> = new Tracked(() => {
      if (outcome === this.undecided) this.calledBefore.set(this.latest, this.called);
      this.wake();
    });
    this.waiting.push({ turn, outcome, number: this.called++ });
    this.draining ??= this.drain();
    return outcome.promise as Promise<Result>;
  }

  /** Stops every turn that has not begun. The first failure stands. */
  halt(error: unknown): void {
    this.halted = true;
    this.fail(error);
  }

  /** Calls the user's function. Ends when it has returned and its turns are done, or on a failure and no turn is running. */
  async play<Result>(body: () => Result): Promise<Awaited<Result>> {
    const running = (async () => body())() as Promise<Awaited<Result>>;
    running.catch((error) => this.thrown(error));
    const result = await Promise.race([running, this.failed.promise]).catch(() => undefined);
    this.returned = true;
    this.wake();
    do {
      await this.draining;
      // A function that the scenario called without awaiting it may be about to add its next step.
      await nextTurn();
    } while (this.draining && !this.failure);
    await this.draining;
    if (this.failure) throw this.failure.error;
    return result as Awaited<Result>;
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.failed.reject(error);
    this.wake();
  }

  /** An error of the scenario's own takes the place of a failure only if it follows that at once. */
  private thrown(error: unknown): void {
    const failures = [...causesOf(error)].filter((cause) => this.calledBefore.has(cause));
    if (!this.failure && !isMistake(error)) failures.push(this.latest);
    const from = Math.min(...failures.map((failure) => this.calledBefore.get(failure) ?? this.called));
    this.cleanUp = { from, to: this.called };
    this.fail(error);
  }

  private mayTake({ number }: Waiting): boolean {
    return !this.failure || (!this.halted && number >= this.cleanUp.from && number < this.cleanUp.to);
  }

  private async drain(): Promise<void> {
    // Lets the scenario call all the steps that it will, so that they are checked first and probed together.
    await nextTurn();
    while (this.next < this.waiting.length) {
      const waiting = this.waiting[this.next++] as Waiting;
      if (!this.mayTake(waiting)) {
        this.stop([waiting], this.failure?.error);
        continue;
      }
      const { turn, outcome } = waiting;
      this.latest = undefined;
      try {
        const result = await turn
          .take(() => this.behind())
          .finally(() => this.next === this.waiting.length && this.idle());
        outcome.resolve(result);
        // What the scenario makes of a result, such as throwing, comes before the steps behind it.
        if (outcome.awaited && this.next < this.waiting.length) await nextTurn();
      } catch (error) {
        this.latest = error;
        if (outcome.awaited) this.calledBefore.set(error, this.called);
        else this.undecided = outcome;
        outcome.reject(error);
        await this.awaitVerdict(outcome, error);
      }
    }
    [this.waiting, this.next, this.draining] = [[], 0, undefined];
  }

  private *behind(): Iterable<Turn> {
    for (let at = this.next; at < this.waiting.length; at++) yield (this.waiting[at] as Waiting).turn;
  }

  private async awaitVerdict(outcome: Tracked<unknown>, error: unknown): Promise<void> {
    // A clean-up that fails stops the rest of it.
    if (error instanceof Halt || this.failure) this.halt(error);
    while (!this.failure && !outcome.awaited) {
      if (this.returned || this.waiting.slice(this.next).some((later) => later.outcome.awaited)) {
        this.calledBefore.set(error, this.called);
        this.fail(error);
      } else await new Promise<void>((wake) => (this.wake = wake));
    }
    this.undecided = undefined;
    // The rest of a `Promise.all` was awaited as one with the step that failed, so it fails with it.
    const together = (later: Waiting): boolean =>
      outcome.onRejected !== undefined && later.outcome.onRejected === outcome.onRejected;
    const rest = this.waiting.splice(this.next);
    this.waiting = this.waiting.concat(rest.filter((later) => !together(later)));
    this.stop(rest.filter(together), error);
    // If nothing catches it, the scenario's own rejection arrives in this time.
    await nextTurn();
  }

  private stop(turns: Waiting[], error: unknown): void {
    for (const { turn, outcome } of turns) {
      turn.stopped?.();
      outcome.reject(error);
    }
  }
}
