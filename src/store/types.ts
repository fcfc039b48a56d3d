import type { Json } from '../support/json.js';

export type RunStatus = 'queued' | 'running' | 'ok' | 'failed' | 'cancelled' | 'interrupted';
export const ENDED_STATUSES: readonly RunStatus[] = ['ok', 'failed', 'cancelled', 'interrupted'];

export type StepStatus = 'ok' | 'changed' | 'failed' | 'skipped';
export type BuildStatus =
  'queued' | 'running' | 'ok' | 'failed' | 'unreachable' | 'timeout' | 'cancelled' | 'skipped' | 'interrupted';

/** `log` is the scenario's own output; `note` is fleet's. */
export type OutputStream = 'stdout' | 'stderr' | 'log' | 'note' | 'diff';

/** What happens in a build. Secrets are masked already, but a host's text may hold control codes. */
export type BuildEventBody =
  /** The first event of a child job's build, which was not in the run when that began. */
  | { type: 'job-spawned'; name: string }
  | { type: 'build-started' }
  /** What the build does outside any step, such as connecting or waiting for others. */
  | { type: 'activity'; text: string }
  | { type: 'step-started'; step: string }
  /** One or more lines, without the last one's end. `ending` is that end, when a command's was not `\n`. */
  | { type: 'output'; stream: OutputStream; text: string; ending?: string }
  /** The latest line, when it is unfinished or past the log's limit. It is for live views, not for the log. */
  | { type: 'progress'; text: string }
  /** A step that was stopped before its turn has no `step-started`. */
  | { type: 'step-ended'; step: string; status: StepStatus; durationMs: number; wouldRun?: true }
  /** A build that was skipped has no `build-started`. */
  | { type: 'build-ended'; status: BuildStatus; changed: number; error: string | null; durationMs: number };

/** `at` is in milliseconds since the epoch; `host` is the build's name. */
export type BuildEvent = BuildEventBody & { at: number; host: string };

export interface StepRecord {
  name: string;
  status: StepStatus;
  durationMs: number;
  /** It is a command that a dry run has skipped, and that a real run would run. */
  wouldRun?: true;
}

export interface BuildRecord {
  /** Its place in the run, from 0. */
  position: number;
  name: string;
  address: string;
  /** Where it connects to, in full: a resumed build must go to the same place. */
  endpoint: string;
  project: string | null;
  tags: Record<string, Json>;
  status: BuildStatus;
  changed: number;
  error: string | null;
  startedAt: number | null;
  durationMs: number;
  /** With secrets concealed. */
  stash: Json;
}

export interface RunRecord {
  id: string;
  status: RunStatus;
  /** Such as `run fleetfile.ts`. */
  title: string;
  dryRun: boolean;
  /** `user@machine` of whoever started it. */
  startedBy: string;
  /** When it began, or while it is queued, when it was asked for. */
  createdAt: number;
  endedAt: number | null;
  /** What went wrong in a project's run outside its builds. */
  error: string | null;
}

/** What a resumed build must know of a step that began to change its host. */
export interface JournalEntry {
  key: string;
  state: 'begun' | 'done' | 'failed';
  step: string;
  /** The scope, file and line of the call, for an action. */
  site: string | null;
  /** An action's result or error, with secrets concealed. While it is `begun`, the shell that runs it, if known. */
  outcome: Json;
}

/** The position of what belongs to the whole run, not to one build: in the journal, the log and the files. */
export const WHOLE_RUN = -1;
/** The position of files that came with the request for a run. */
export const GIVEN_FILES = -2;
/** The position of what a distributed run sends to its workers. */
export const CARGO = -3;

/**
 * How far a project's run has come. `held` waits for its files, `preparing` for its `before` runs and then a free place,
 * `starting` for its process, and `closing` for its `after` runs.
 */
export type Stage = 'held' | 'queued' | 'preparing' | 'starting' | 'running' | 'closing' | 'settled';
