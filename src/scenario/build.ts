// What the engine gives to one build's scenario.
import type { InventoryHost } from '../inventory/types.js';
import type { Link } from '../shell/link.js';
import type { HostLock } from '../shell/lock.js';
import type { BuildStatus } from '../store/types.js';
import type { Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import type { Library } from '../tasks/library.js';
import type { EndedJob } from './job-types.js';
import type { Journal } from './journal.js';
import type { BuildLog } from './log.js';
import type { Project } from './project.js';
import type { StrayText } from './stray-text.js';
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
  /** Whose notes on a host count. */
  project(): Promise<Project>;
  /** The same words are shown once, however many builds say them. */
  warn(message: string): void;
}

/** How a build deals with the others. */
export interface Peers {
  /** `work` gets the journal that belongs to the key, since another build may be the one to resume it. */
  once(key: string, work: (journal: Journal) => Promise<unknown>): Promise<unknown>;
  /** Lends the link to another host, to one build at a time. */
  borrow<Result>(host: InventoryHost, work: (link: Link) => Promise<Result>): Promise<Result>;
  waitFor(expression: string): Promise<EndedBuild[]>;
}

/** What `run.spawn` was asked for, checked. It is stored as JSON. */
export interface JobRequest {
  /** The names of the tags that a scenario has given it, and that it has not just taken over from its host. */
  ownTags?: string[];
  id: string;
  /** For a job on another server, `name` is the project and `address` the server. */
  host: InventoryHost;
  /** The host is one of the inventory, and is looked up there again on resume. */
  listed?: boolean;
  scenario?: string;
  config?: Record<string, Json>;
  stash: Stash;
  server?: { url: string; token: string /** As `--tags` takes them, if they were given as text. */; tags?: string };
}

/** How a build deals with child jobs. */
export interface JobAccess {
  spawn(request: JobRequest): Promise<void>;
  status(id: string): Promise<BuildStatus | 'unknown'>;
  wait(ids: string[]): Promise<EndedJob[]>;
  putFile(name: string, bytes: Buffer): Promise<void>;
  /** A job's file; without an id, this build's own or an ancestor's. */
  getFile(name: string, id?: string): Promise<Buffer>;
}

export interface Build {
  run: RunSetting;
  /** Unique in the run. */
  name: string;
  host: InventoryHost;
  link: Link;
  /** Aborted by a cancel or by `--timeout`, with a `Halt`. */
  signal: AbortSignal;
  log: BuildLog;
  journal: Journal;
  strayText: StrayText;
  peers: Peers;
  jobs: JobAccess;
  published: { stash: Stash | Json };
  /** With `--lock`, takes the host's lock again if it went with the connection, as in a reboot. */
  keepLock(): Promise<void>;
  /** With `--lock`, takes that of a host which `run.on` visits. */
  lockVisited(link: Link, name: string): Promise<HostLock | undefined>;
  /** Fails the build, or the run if the build has ended ok. */
  lateStep(message: string): void;
  /** Notes it in the log, and tells whoever started this process: the run, or a worker. */
  warn(message: string): void;
}
