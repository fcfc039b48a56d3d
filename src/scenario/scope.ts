import { AsyncLocalStorage } from 'node:async_hooks';
import { formatPlace, placeOf } from '../support/call-site.js';
import type { Build } from './build.js';
import type { Journal } from './journal.js';
import { StepQueue, type Turn } from './queue.js';
import type { Repeats } from './repeats.js';
import type { Target } from './target.js';

const current = new AsyncLocalStorage<Scope | undefined>();

/** The scope whose code is running, in whichever callback or timer. */
export function currentScope(): Scope | undefined {
  return current.getStore();
}

/** Runs fleet's own code outside any scope, so that what it leaves behind, such as a shared connection, is no build's. */
export function outsideScopes<Result>(work: () => Result): Result {
  return current.run(undefined, work);
}

/** One function of the user's and the steps that it calls: the scenario, a handler, or what `run.on` or `run.once` was given. */
export class Scope {
  private readonly queue = new StepQueue(() => this.forgetProbes());
  ended = false;

  constructor(
    readonly build: Build,
    /** The hosts that the build is connected to now. */
    readonly targets: Set<Target>,
    readonly journal: Journal,
    private readonly parent?: Scope,
    /** For a function of a handler that has several. */
    readonly repeats?: Repeats,
  ) {}

  child(journal: Journal, repeats?: Repeats): Scope {
    return new Scope(this.build, this.targets, journal, this, repeats);
  }

  async play<Result>(body: () => Result): Promise<Awaited<Result>> {
    const { signal } = this.build;
    const halt = (): void => this.queue.halt(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', halt);
    try {
      return await this.queue.play(() => current.run(this, body));
    } finally {
      this.ended = true;
      signal.removeEventListener('abort', halt);
    }
  }

  /** Where a call made now belongs: the running code's own scope while that lasts, else this one. */
  forCaller(): Scope {
    let scope = currentScope();
    while (scope?.ended) scope = scope.parent;
    return scope?.build === this.build ? scope : this;
  }

  add<Result>(turn: Turn<Result>): Promise<Result> {
    if (!this.ended) return outsideScopes(() => this.queue.add(turn));
    return this.refuseLate();
  }

  /** For a step that is called when its function has ended. Whatever awaits it goes no further. */
  refuseLate(): Promise<never> {
    const place = formatPlace(placeOf(new Error()));
    this.build.lateStep(
      `${place ? `${place}: ` : ''}a step was called after the scenario had ended, and was not run\nAn await is missing before the function that calls it.`,
    );
    return new Promise(() => {});
  }

  /** For an error that nothing of the user's could catch. Says whether there was still something to fail. */
  fail(error: unknown): boolean {
    if (this.ended) return this.parent?.fail(error) ?? false;
    this.queue.halt(error);
    return true;
  }

  forgetProbes(): void {
    for (const target of this.targets) target.forgetProbes();
  }
}
