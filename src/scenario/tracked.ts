import { FleetError } from '../support/errors.js';

/** A promise that knows whether anyone has awaited it. That is what tells a failure that may be caught from one that cannot be. */
export class Tracked<Result> {
  readonly promise: Promise<Result>;
  resolve!: (result: Result) => void;
  reject!: (error: unknown) => void;
  awaited = false;
  /** `Promise.all` gives all of its members the same one. */
  onRejected: unknown;

  constructor(onAwait: () => void) {
    const promise = new Promise<Result>((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    // The queue decides what an ignored failure means, so it is never an unhandled rejection.
    promise.catch(() => {});
    const notice = (): void => {
      this.awaited = true;
      onAwait();
    };
    // Native `await` calls no method of a native promise, but it does read `constructor`, as does `then`.
    this.promise = Object.setPrototypeOf(promise, WATCHED);
    watchers.set(promise, (onRejected) => {
      this.onRejected ??= onRejected;
      notice();
    });
  }
}

const watchers = new WeakMap<object, (onRejected?: unknown) => void>();

// On a prototype of their own, because V8 slows every promise in the process once one has such a property itself.
const WATCHED: object = Object.create(Promise.prototype, {
  constructor: {
    get(this: object) {
      watchers.get(this)?.();
      return Promise;
    },
  },
  // biome-ignore lint/suspicious/noThenProperty: this is a promise's own then
  then: {
    value(this: Promise<unknown>, onFulfilled?: () => unknown, onRejected?: () => unknown) {
      watchers.get(this)?.(onRejected);
      return Promise.prototype.then.call(this, onFulfilled, onRejected);
    },
  },
});

// Types are not checked when a scenario runs, and `undefined` would end up in a file, or decide an `if`.
for (const name of ['changed', 'code', 'stdout', 'stderr']) {
  Object.defineProperty(WATCHED, name, {
    get() {
      throw new FleetError(`a step's "${name}" was read before the step had run`, {
        remedy: 'Put await before the step.',
      });
    },
  });
}
