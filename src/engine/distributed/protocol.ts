// What a distributed run and its workers tell each other. All of it is JSON: see sent.ts for the secrets in it.
import { createHash } from 'node:crypto';
import type { InventoryHost } from '../../inventory/types.js';
import type { JobRequest } from '../../scenario/build.js';
import { Halt } from '../../scenario/errors.js';
import type { EndedJob } from '../../scenario/job-types.js';
import type { EndedBuild } from '../../scenario/types.js';
import type { BuildEventBody, BuildStatus, JournalEntry } from '../../store/types.js';
import { FleetError, messageOf } from '../../support/errors.js';
import type { Json } from '../../support/json.js';
import type { BuildOutcome } from '../build.js';
import type { JobRecord } from '../jobs/record.js';
import type { Origin } from '../place.js';

/** Goes up with any change to this file or to the cargo. A worker takes only builds of its own protocol. */
export const PROTOCOL = 1;
export const TASK = `build-${PROTOCOL}`;

/** A job in the queue. Its `ticket` names one try at one build, and is on every message about that. */
export interface Offer {
  ticket: string;
  runId: string;
  /** The claim under which the run is driven. Once that has ended, so has every ticket. */
  owner: string;
  mailbox: string;
}

/** A job has this flag for each worker's `--tags` that its host does not match. */
export function flagOf(tags: string | null): string {
  return createHash('sha256').update(JSON.stringify(tags)).digest('hex').slice(0, 16);
}

export interface Claimant extends Origin {
  tags: string | null;
}

export interface JournalCopy {
  earlier: JournalEntry[];
  force: boolean;
}

export interface Order {
  name: string;
  position: number;
  host: InventoryHost;
  job?: JobRecord;
  journal: JournalCopy;
}

export type Ending = { result: Json } | { error: string };

/** What a build may ask, and wait for the answer to. */
export interface Calls {
  /** All that was sent before is in the store. */
  flush(): Promise<void>;
  /** Either another build's result, or the order to do the work and then call `onceDone`. */
  once(key: string): Promise<{ result: Json } | { scope: string; journal: JournalCopy }>;
  onceDone(key: string, ending: Ending): Promise<void>;
  borrow(name: string): Promise<void>;
  giveBack(name: string): Promise<void>;
  waitFor(expression: string): Promise<EndedBuild[]>;
  spawn(request: JobRequest): Promise<void>;
  status(id: string): Promise<BuildStatus | 'unknown'>;
  wait(ids: string[]): Promise<EndedJob[]>;
  fileOwners(id?: string | null): Promise<number[]>;
}

export type FromBuild =
  | { type: 'event'; event: BuildEventBody }
  /** `shared` is the journal of the whole run. */
  | { type: 'put'; shared: boolean; entry: JournalEntry }
  | { type: 'forget'; shared: boolean; key: string }
  | { type: 'call'; id: number; method: keyof Calls; args: unknown[] }
  | { type: 'ended'; outcome: BuildOutcome }
  /** The worker has stopped it, or its process has died. */
  | { type: 'lost'; why: string };

export type ToBuild =
  | { type: 'order'; order: Order }
  | { type: 'answer'; id: number; value?: unknown; error?: SentError }
  /** It waits for other builds, so it needs no place on its worker. */
  | { type: 'waiting' }
  | { type: 'cancel' }
  /** The ticket is void: nothing more is wanted from it. */
  | { type: 'drop' };

/** A claim with no `claimant` gives the job back, as a worker does that has begun to stop. */
export type ToRun = { ticket: string } & (FromBuild | { type: 'claim'; claimant?: Claimant });
export type ToWorker = { ticket: string } & ToBuild;

interface SentError {
  message: string;
  halt?: Halt['status'];
}

export function sendError(error: unknown): SentError {
  return { message: messageOf(error), halt: error instanceof Halt ? error.status : undefined };
}

export function receiveError({ message, halt }: SentError): Error {
  return halt ? new Halt(halt, message) : new FleetError(message);
}
