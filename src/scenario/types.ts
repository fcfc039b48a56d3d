// What a scenario is given.
import type { InventoryHost } from '../inventory/types.js';
import type { Steps } from '../steps/index.js';
import type { Handler } from '../steps/step.js';
import type { BuildStatus } from '../store/types.js';
import type { Json } from '../support/json.js';
import type { Tags } from '../tags/match.js';
import type { JobMethods } from './job-types.js';

/** A scenario file's default export, and its optional `bootstrap` export. */
export type Scenario = (host: Host, run: Run) => unknown;

export type Stash = Record<string, Json>;

/**
 * The run's `--config`. To have it typed, describe yours once:
 *
 * @example
 * declare module 'fleet' {
 *   interface Config { repo: string }
 * }
 */
export interface Config {
  readonly [key: string]: unknown;
}

/** One host. Its steps run in the order they are called; `await` is needed only to read a result. */
export interface Host extends Steps {
  readonly name: string;
  readonly address: string;
  readonly tags: Tags;
  /** JSON that this build publishes: to `run.waitFor` and to the watch script. */
  stash: Stash;
  /** Writes to the build's log, as `console.log` does. */
  log(...values: unknown[]): void;
  /**
   * Declares steps that run once, after all others, if a step that changed something had it in `notify`. Until they have
   * run, the host remembers that they are due. If a name is declared again, the functions that were notified run,
   * but not one that only repeats the steps of another.
   *
   * @example
   * const reload = host.handler('reload nginx', () => host.service('nginx', { state: 'reloaded' }));
   * host.file('/etc/nginx/nginx.conf', { src: 'nginx.conf', notify: reload });
   */
  handler(name: string, steps: () => unknown): Handler;
}

export interface EndedBuild {
  name: string;
  address: string;
  tags: Tags;
  status: BuildStatus;
  /** How many of its steps changed something. */
  changed: number;
  stash: Stash;
}

/** What all builds share. `once`, `on` and `waitFor` take their turn among the steps, and fail as a step does. */
export interface Run extends JobMethods {
  readonly id: string;
  readonly dryRun: boolean;
  readonly config: Config;
  /** From `--secrets`, else from the environment. It is masked in all that fleet prints or stores. */
  secret(name: string): string;
  /** Hosts of the whole inventory, selected or not, that match a tag expression. */
  hosts(expression?: string): InventoryHost[];
  /**
   * Calls `work` in the first build that gets here. Every build gets its result, or its error.
   *
   * @example
   * await run.once('migrate', () => host.exec('./migrate', { cwd: '/srv/app' }));
   */
  once<Result>(key: string, work: () => Result): Promise<Awaited<Result>>;
  /**
   * Runs steps on another host of the inventory. Builds take turns on it.
   *
   * @example
   * run.on('lb1', (lb) => lb.exec(['drain', host.name]));
   */
  on<Result>(name: string, work: (host: Host) => Result): Promise<Awaited<Result>>;
  /**
   * Waits for this run's other builds that match a tag expression, and throws unless they all ended `ok`.
   *
   * @example
   * const [database] = await run.waitFor('database');
   */
  waitFor(expression: string): Promise<EndedBuild[]>;
}
