// Child jobs, as a scenario sees them.
import type { HostRecord } from '../inventory/types.js';
import type { BuildStatus } from '../store/types.js';
import type { Json } from '../support/json.js';
import type { Stash } from './types.js';

export interface SpawnOptions {
  /** A name in the inventory, an address, or a record. The default is the parent's host. */
  host?: string | HostRecord;
  /** Added to those of the host. With `server`, text is read as `--tags` is, among the hosts of its project. */
  tags?: HostRecord['tags'];
  /** A scenario file, relative to the file that names it. The default is the parent's. */
  scenario?: string;
  /** Keys that replace those of the parent's config. */
  config?: Record<string, Json>;
  /** What the job's `host.stash` starts as. */
  stash?: Stash;
  /** Unique in the run. With it, any build can wait for the job, even before it is spawned. */
  id?: string;
  /** With `server`, the project to run there. Without, only the `project` that the build is labelled with. */
  project?: string;
  /** Another fleet server. Its token is the secret `FLEET_TOKEN`, unless one is given. */
  server?: string | { url: string; token?: string };
}

export interface EndedJob {
  id: string;
  status: BuildStatus;
  /** Why it is not `ok`. */
  error: string | null;
  stash: Stash;
}

export interface WaitOptions {
  /** Resolve however the jobs ended, instead of throwing unless all are `ok`. */
  allowFailure?: boolean;
}

/** A child build. Each method takes its turn among the steps. */
export interface Job {
  readonly id: string;
  /** Where it stands now. `unknown` until it has been spawned. */
  status(): Promise<BuildStatus | 'unknown'>;
  wait(options?: WaitOptions): Promise<EndedJob>;
  /** Waits for it to end, and gives its stash. */
  stash(): Promise<Stash>;
  /** Waits for it to end, and gives, as a Buffer, a file that it put. */
  getFile(name: string): Promise<Uint8Array>;
}

export interface JobMethods {
  /**
   * Starts a child build in this run, once the steps before it are done.
   *
   * @example
   * const job = run.spawn({ host: 'builder', scenario: 'compile.ts', stash: { ref: 'v2' } });
   * host.file('/srv/app.tar', { content: await job.getFile('app.tar') });
   */
  spawn(options?: SpawnOptions): Job;
  /** The job with this id, which need not exist yet. */
  job(id: string): Job;
  waitJobs(jobs: (Job | string)[], options?: WaitOptions): Promise<EndedJob[]>;
  /** Keeps a file with this build, for its parent and its children. */
  putFile(name: string, content: string | Uint8Array): Promise<void>;
  /** Gives, as a Buffer, a file that this build or the nearest of its ancestors has put. */
  getFile(name: string): Promise<Uint8Array>;
}
