// Which workers there are. Every time in here is the database's own, so no two clocks have to agree.
import { sql } from 'kysely';
import type { Database } from '../database.js';
import type { Tables } from '../schema.js';

/** After a restart of the database, the time that workers have to report again. */
const RESTART_GRACE_MS = 10_000;
const FORGET_MS = 86_400_000;
const NOW = sql<number>`(extract(epoch from clock_timestamp()) * 1000)::bigint`;
const STARTED = sql<number>`(extract(epoch from pg_postmaster_start_time()) * 1000)::bigint`;

export type WorkerRow = Omit<Tables['workers'], 'seen_at'>;

export async function reportWorker({ db }: Database, row: WorkerRow): Promise<void> {
  await db
    .insertInto('workers')
    .values({ ...row, seen_at: NOW })
    .onConflict((conflict) => conflict.column('id').doUpdateSet({ leaving: row.leaving, seen_at: NOW }))
    .execute();
}

/** Those whose lease has not run out. */
export function liveWorkers({ db }: Database): Promise<WorkerRow[]> {
  return db
    .selectFrom('workers')
    .selectAll()
    .where(
      sql<boolean>`${NOW} < seen_at + lease_ms or
        ${NOW} < ${STARTED} + least(lease_ms, ${RESTART_GRACE_MS}) and ${STARTED} < seen_at + 10 * lease_ms`,
    )
    .execute();
}

export async function forgetOldWorkers({ db }: Database): Promise<void> {
  await db.deleteFrom('workers').where(sql<boolean>`seen_at + lease_ms + ${FORGET_MS} < ${NOW}`).execute();
}
