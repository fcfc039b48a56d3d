import { remember } from './collections.js';
/** Rejects as soon as `signal` does. A result that comes too late goes to `discard`. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal, discard?: (late: T) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work
      .then((value) => (signal.aborted ? discard?.(value) : resolve(value)), reject)
      .finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Rejects with `fault()` after `ms`. A result that comes too late goes to `discard`. */
export function within<T>(ms: number, work: Promise<T>, fault: () => Error, discard?: (late: T) => void): Promise<T> {
  const expiry = new AbortController();
  const timer = setTimeout(() => expiry.abort(fault()), ms);
  return abortable(work, expiry.signal, discard).finally(() => clearTimeout(timer));
}

/** Lets `size` jobs with the same key run at a time, in order of arrival. */
export class Gate {
  private readonly lanes = new Map<string, { running: number; waiting: (() => void)[] }>();

  constructor(private readonly size: number) {}

  async run<T>(key: string, job: () => Promise<T>): Promise<T> {
    const lane = remember(this.lanes, key, () => ({ running: 0, waiting: [] }));
    if (lane.running < this.size) lane.running++;
    else await new Promise<void>((resolve) => lane.waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = lane.waiting.shift();
      if (next) next();
      else if (--lane.running === 0) this.lanes.delete(key);
    }
  }
}
