import type { Generated } from 'kysely';
import type { BuildEventBody, BuildStatus, JournalEntry, RunStatus, Stage, StepStatus } from './types.js';

/** The tables as the latest migration leaves them. Times are milliseconds since the epoch. */
export interface Tables {
  fleet_migrations: { version: number };
  /** One for each recent transaction on a server: see shared/database.ts. */
  receipts: { id: string; at: number };
  /** `leaving` is set once it takes no more builds. */
  workers: { id: string; protocol: number; tags: string | null; lease_ms: number; leaving: number; seen_at: number };
  /** Messages between a distributed run and its workers, until they are read. `place` counts a sender's rows. */
  mail: { id: Generated<number>; recipient: string; sender: string; place: number; at: number; body: string };
  runs: {
    seq: Generated<number>;
    id: string;
    status: RunStatus;
    title: string;
    dry_run: number;
    started_by: string;
    created_at: number;
    ended_at: number | null;
    error: string | null;
    /** JSON: what `fleet resume` and `fleet retry` need in order to run it again. */
    spec: string;
    /** The process that drives it: see owner.ts. */
    owner: string;
    heartbeat_at: number;
    cancel_requested: number;
  };
  /** What a run has besides, if it is one of a project. `source` is the path of the fleet.yaml. */
  project_runs: {
    run: number;
    source: string;
    project: string;
    key: string;
    stage: Stage;
    /** The run that set off the chain which this one is part of: often itself. */
    root: number;
    /** JSON: what it was asked for with. */
    request: string;
    queued_at: number;
    exit_code: number | null;
  };
  /** What a server remembers, such as the last commit that it has run. */
  marks: { source: string; name: string; value: string };
  builds: {
    run: number;
    position: number;
    name: string;
    address: string;
    endpoint: string;
    project: string | null;
    tags: string;
    status: BuildStatus;
    changed: number;
    error: string | null;
    started_at: number | null;
    duration_ms: number;
    stash: string;
  };
  steps: {
    run: number;
    position: number;
    place: number;
    name: string;
    status: StepStatus | 'would run';
    duration_ms: number;
  };
  events: {
    id: Generated<number>;
    run: number;
    position: number;
    at: number;
    type: BuildEventBody['type'];
    /** JSON: the rest of the event. */
    body: string;
  };
  /** `blob` names its chunks. Those of a replaced file stay until the run goes, since somebody may be reading them. */
  files: { run: number; position: number; name: string; size: number; blob: string; chunks: number };
  file_chunks: { run: number; blob: string; place: number; bytes: Buffer };
  journal: {
    run: number;
    position: number;
    key: string;
    state: JournalEntry['state'];
    step: string;
    site: string | null;
    outcome: string;
  };
}
