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

/** The methods by which JavaScript makes text, JSON or a list of a value. */
const CONVERSIONS = new Set<string | symbol>([Symbol.toPrimitive, Symbol.iterator, 'toString', 'toJSON']);

/** Types are not checked when a scenario runs, and `undefined` would end up in a file, or decide an `if`. */
const UNREADY: object = new Proxy(Object.create(Promise.prototype), {
  get(target, key, receiver) {
    if (CONVERSIONS.has(key)) return () => missingAwait('result');
    // Libraries look for marks of their own on any promise, such as `_bitField` or `$$typeof`.
    if (typeof key === 'symbol' || key in target || /^[_$@]/.test(key)) return Reflect.get(target, key, receiver);
    return missingAwait(`"${key}"`);
  },
});

function missingAwait(what: string): never {
  throw new FleetError(`a step's ${what} was read before the step had run: an await is missing`, {
    remedy: 'Put await before the step.',
  });
}

// On a prototype of their own, because V8 slows every promise in the process once one has such a property itself.
const WATCHED: object = Object.create(UNREADY, {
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
