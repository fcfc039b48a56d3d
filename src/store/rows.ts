// Between the store's rows and the records that the rest of fleet sees.
import type { Selectable } from 'kysely';
import type { Tables } from './schema.js';
import type { BuildRecord, RunRecord } from './types.js';

export const RUN_COLUMNS = [
  'seq',
  'id',
  'status',
  'title',
  'dry_run',
  'started_by',
  'created_at',
  'ended_at',
  'error',
] as const;

/** A run with the key that its rows in other tables carry. */
export interface StoredRun extends RunRecord {
  seq: number;
}

export function runOf(row: Pick<Selectable<Tables['runs']>, (typeof RUN_COLUMNS)[number]>): StoredRun {
  const { seq, id, status, title, error } = row;
  const times = { createdAt: row.created_at, endedAt: row.ended_at };
  return { seq, id, status, title, error, dryRun: row.dry_run === 1, startedBy: row.started_by, ...times };
}

export function buildOf(row: Tables['builds']): BuildRecord {
  const { position, name, address, endpoint, project, status, changed, error } = row;
  const rest = { tags: JSON.parse(row.tags), stash: JSON.parse(row.stash), startedAt: row.started_at };
  return { position, name, address, endpoint, project, status, changed, error, ...rest, durationMs: row.duration_ms };
}

export function buildRow(run: number, build: BuildRecord): Tables['builds'] {
  const { position, name, address, endpoint, project, status, changed, error } = build;
  return {
    run,
    position,
    name,
    address,
    endpoint,
    project,
    status,
    changed,
    error,
    tags: JSON.stringify(build.tags),
    stash: JSON.stringify(build.stash),
    started_at: build.startedAt,
    duration_ms: build.durationMs,
  };
}
