// What the engine gives to one build's scenario.
import type { InventoryHost } from '../inventory/types.js';
import type { Link } from '../shell/link.js';
import type { Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import type { Library } from '../tasks/library.js';
import type { Journal } from './journal.js';
import type { BuildLog } from './log.js';
import type { Config, EndedBuild, Stash } from './types.js';

/** The same for every build of a run. */
export interface RunSetting {
  id: string;
  dryRun: boolean;
  /** `--sudo`, for hosts that do not say. */
  sudo: boolean;
  config: Config;
  secrets: Secrets;
  tasks: Library;
  hosts(expression?: string): InventoryHost[];
  host(name: string): InventoryHost;
}

/** How a build deals with the others. */
export interface Peers {
  /** `work` gets the journal that belongs to the key, since another build may be the one to resume it. */
  once(key: string, work: (journal: Journal) => Promise<unknown>): Promise<unknown>;
  /** Lends the link to another host, to one build at a time. */
  borrow<Result>(host: InventoryHost, work: (link: Link) => Promise<Result>): Promise<Result>;
  waitFor(expression: string): Promise<EndedBuild[]>;
}

export interface Build {
  run: RunSetting;
  host: InventoryHost;
  link: Link;
  /** Aborted by a cancel or by `--timeout`, with a `Halt`. */
  signal: AbortSignal;
  log: BuildLog;
  journal: Journal;
  peers: Peers;
  published: { stash: Stash | Json };
  /** With `--lock`, takes the host's lock again if it went with the connection, as in a reboot. */
  keepLock(): Promise<void>;
}
