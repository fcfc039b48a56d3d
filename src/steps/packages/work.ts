import { remember } from '../../support/collections.js';
import type { Driver } from './driver.js';
import type { Installed } from './manager.js';
import type { PackageOptions } from './package.js';

export interface Wanted extends PackageOptions {
  /** Mark the packages as manually installed. A task's packages need no mark: each run installs what is missing. */
  keep?: boolean;
}

/** For each name of a step, what is installed under it. */
export type Listing = (Installed | undefined)[];
export type Found = Map<string, Installed | undefined>;

/** One step's packages on one host. */
export interface Work {
  driver: Driver;
  wanted: Wanted;
  found: Found;
  lookAgain(): Promise<Found>;
}

export function namesWhere(found: Found, test: (installed: Installed | undefined) => unknown): string[] {
  return [...found].flatMap(([name, installed]) => (test(installed) ? [name] : []));
}

export function isReal(installed: Installed | undefined): boolean {
  return installed !== undefined && !installed.virtual;
}

export function packagesOf(found: Found, name: string): string[] {
  return found.get(name)?.packages ?? [name];
}

/** In a dry run: the packages that earlier steps would have removed. */
export function foreseenGone({ context }: Driver): Set<string> {
  return remember(context.memory, 'packages gone', () => new Set()) as Set<string>;
}

export function foreseeGone(driver: Driver, names: string[]): void {
  if (driver.context.dryRun) for (const name of names) foreseenGone(driver).add(name);
}
