import { setImmediate as nextTurn } from 'node:timers/promises';
import { Halt } from './errors.js';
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
}

/**
 * The order and failure rules of steps. Turns are taken one at a time, in the order of their calls. A failure that the
 * scenario awaits is the scenario's to catch. One that it does not await holds up the rest, and becomes the queue's own
 * failure once the scenario awaits a later step or returns.
 */
export class StepQueue {
  private waiting: Waiting[] = [];
  private next = 0;
  private draining: Promise<void> | undefined;
  private returned = false;
  private failure: { error: unknown } | undefined;
  private wake = (): void => {};
  private readonly failed = new Tracked<never>(() => {});

  /** @param idle called when nothing is waiting, before the last result is handed over */
  constructor(private readonly idle: () => void) {}

  add<Result>(turn: Turn<Result>): Promise<Result> {
    const outcome = new Tracked<unknown>(() => this.wake());
    if (this.failure) outcome.reject(this.failure.error);
    else {
      this.waiting.push({ turn, outcome });
      this.draining ??= this.drain();
    }
    return outcome.promise as Promise<Result>;
  }

  /** Stops every turn that has not begun. The first failure stands. */
  fail(error: unknown): void {
    if (this.failure) return;
    this.failure = { error };
    this.failed.reject(error);
    this.wake();
  }

  /** Calls the user's function. Ends when it has returned and its turns are done, or on a failure and no turn is running. */
  async play<Result>(body: () => Result): Promise<Awaited<Result>> {
    let result: Awaited<Result> | undefined;
    try {
      result = await Promise.race([(async () => body())() as Promise<Awaited<Result>>, this.failed.promise]);
    } catch (error) {
      this.fail(error);
    }
    this.returned = true;
    this.wake();
    do {
      await this.draining;
      // A function that the scenario called without awaiting it may be about to add its next step.
      await nextTurn();
    } while (this.draining);
    if (this.failure) throw this.failure.error;
    return result as Awaited<Result>;
  }

  private async drain(): Promise<void> {
    // Lets the scenario call all the steps that it will, so that they are checked first and probed together.
    await nextTurn();
    while (!this.failure && this.next < this.waiting.length) {
      const { turn, outcome } = this.waiting[this.next++] as Waiting;
      try {
        const result = await turn
          .take(() => this.behind())
          .finally(() => this.next === this.waiting.length && this.idle());
        outcome.resolve(result);
        // What the scenario makes of a result, such as throwing, comes before the steps behind it.
        if (outcome.awaited && this.next < this.waiting.length) await nextTurn();
      } catch (error) {
        outcome.reject(error);
        await this.awaitVerdict(outcome, error);
      }
    }
    this.stop(this.waiting.slice(this.next), this.failure?.error);
    [this.waiting, this.next, this.draining] = [[], 0, undefined];
  }

  private *behind(): Iterable<Turn> {
    for (let at = this.next; at < this.waiting.length; at++) yield (this.waiting[at] as Waiting).turn;
  }

  private async awaitVerdict(outcome: Tracked<unknown>, error: unknown): Promise<void> {
    if (error instanceof Halt) this.fail(error);
    while (!this.failure && !outcome.awaited) {
      if (this.returned || this.waiting.slice(this.next).some((later) => later.outcome.awaited)) this.fail(error);
      else await new Promise<void>((wake) => (this.wake = wake));
    }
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
