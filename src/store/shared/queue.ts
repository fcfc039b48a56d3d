// The builds that are on offer to workers, as jobs of graphile-worker. It does the claiming and the waking.
import { Logger, runMigrations, runTaskList, type WorkerPool } from 'graphile-worker';
import { sql } from 'kysely';
import type { Database } from '../database.js';
import { poolOf } from './postgres.js';
import { queuePool } from './queue-pool.js';

const SCHEMA = 'fleet_queue';
const QUIET = { schema: SCHEMA, logger: new Logger(() => () => {}), noHandleSignals: true };

interface Offered<Payload> {
  key: string;
  payload: Payload;
  /** A worker that has one of these leaves the job alone. */
  notFor: string[];
}

/** Makes or upgrades the queue's tables, and drops the jobs that died with a worker or a run. */
export async function prepareQueue(database: Database, url: string): Promise<void> {
  const pgPool = poolOf(url);
  try {
    // Its own guard against two first starts covers only some of the errors that they can meet.
    await database.write(() => runMigrations({ ...QUIET, pgPool }), { alone: true, repeatable: true });
    await sql`select fleet_queue.complete_jobs(array_agg(id)) from fleet_queue.jobs
      where created_at < now() - interval '1 day'`.execute(database.db);
  } finally {
    await pgPool.end();
  }
}

/** A job is tried once: whether a build may run again is for its run to say. */
export async function offer<Payload>({ db }: Database, task: string, jobs: Offered<Payload>[]): Promise<void> {
  const specs = jobs.map(({ key, payload, notFor }) => ({
    identifier: task,
    payload,
    job_key: key,
    max_attempts: 1,
    flags: notFor,
  }));
  await sql`select count(*) from fleet_queue.add_jobs(
    array(select json_populate_recordset(null::fleet_queue.job_spec, ${JSON.stringify(specs)})))`.execute(db);
}

/** Those of these jobs that no worker has claimed. */
export async function unclaimed({ db }: Database, keys: string[]): Promise<Set<string>> {
  const query = sql<{ key: string }>`select key from fleet_queue.jobs where key = any(${keys}) and attempts = 0`;
  return new Set((await query.execute(db)).rows.map(({ key }) => key));
}

export async function withdraw({ db }: Database, keyStart: string): Promise<void> {
  await sql`select fleet_queue.complete_jobs(array_agg(id)) from fleet_queue.jobs
    where starts_with(key, ${keyStart})`.execute(db);
}

interface Taker<Payload> {
  task: string;
  parallel: number;
  flag: string;
  /** The job keeps one of the `parallel` places until this resolves. */
  take(payload: Payload): Promise<void>;
  /** The queue cannot be used. It is tried again until it can. */
  fault(error: Error): void;
}

/** Returns what stops it. */
export function takeJobs<Payload>(
  url: string,
  { task, parallel, flag, take, fault }: Taker<Payload>,
): () => Promise<void> {
  const pgPool = queuePool(url, fault);
  const tasks = { [task]: (payload: unknown) => take(payload as Payload) };
  let pool: WorkerPool;
  let stopped = false;
  function start(): void {
    const own = runTaskList(
      // Jobs that end together are deleted in one statement.
      { ...QUIET, concurrency: parallel, forbiddenFlags: [flag], preset: { worker: { completeJobBatchDelay: 0 } } },
      tasks,
      pgPool,
    );
    pool = own;
    // It shuts down when a newer version migrates its tables.
    void Promise.allSettled([own.promise]).then(() => setTimeout(() => stopped || start(), 1000).unref());
  }
  start();
  return async () => {
    stopped = true;
    await Promise.allSettled([pool.gracefulShutdown()]);
  };
}
