import { AsyncLocalStorage } from 'node:async_hooks';
import type { LoadOptions } from './types.js';

const storage = new AsyncLocalStorage<LoadOptions>();

/** Lets the options of a load reach `terraform()` and its like, when a user's module calls them. */
export function withOptions<T>(options: LoadOptions, load: () => T): T {
  return storage.run(options, load);
}

export function prefersPrivate(): boolean {
  return storage.getStore()?.private ?? false;
}

export function warn(message: string): void {
  const options = storage.getStore();
  if (options) options.warn(message);
  else process.emitWarning(message, 'FleetWarning');
}
