import { randomInt } from 'node:crypto';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import { type Database, inParts, type OpenOptions, type Queries, type WriteOptions } from './database.js';
import { Files } from './files.js';
import { History } from './history.js';
import { fleetHome } from './home.js';
import { migrate } from './migrate.js';
import { isAlive, newOwner } from './owner.js';
import { Recorder } from './recorder.js';
import { buildRow, RUN_COLUMNS, runOf, type StoredRun } from './rows.js';
import { openSqlite } from './sqlite.js';
import type { BuildRecord, RunRecord } from './types.js';

/** No vowels and no look-alikes, so that an id is never a word and can be read aloud. */
const ID_LETTERS = 'bcdfghjkmnpqrstvwxz';
const ID_DIGITS = '23456789';

export async function openStore(options: OpenOptions = {}): Promise<Store> {
  const url = process.env.FLEET_DATABASE_URL;
  const database = await (url ? (await import('./shared/open.js')).openShared(url, options) : openSqlite(fleetHome()));
  const store = new Store(database);
  try {
    await migrate(database);
    await store.noticeDeadRuns();
    return store;
  } catch (error) {
    await store.close();
    throw database.explain(error);
  }
}

/** Throws if something must not begin. */
export type Check = (db: Queries) => Promise<void>;

/** The runs, shared by every fleet process. Each fault is a FleetError. */
export class Store {
  readonly history = new History((query) => query(this.database.db).catch((error) => this.fail(error)));

  readonly files: Files;

  constructor(readonly database: Database) {
    this.files = new Files(database);
  }

  /** Stores a run with all of its builds, owned by this process. */
  create(
    { title, dryRun, startedBy }: Pick<RunRecord, 'title' | 'dryRun' | 'startedBy'>,
    spec: Json,
    builds: BuildRecord[],
  ): Promise<Recorder> {
    const [id, owner, now] = [newRunId(), newOwner(), Date.now()];
    return this.write(async (tx) => {
      const about = { id, title, dry_run: Number(dryRun), started_by: startedBy, created_at: now };
      const claim = { status: 'running', owner, heartbeat_at: this.database.now(), cancel_requested: 0 } as const;
      await tx
        .insertInto('runs')
        .values({ ...about, ...claim, spec: JSON.stringify(spec) })
        .execute();
      const run = runOf(await tx.selectFrom('runs').select(RUN_COLUMNS).where('id', '=', id).executeTakeFirstOrThrow());
      const rows = builds.map((build) => buildRow(run.seq, build));
      for (const part of inParts(rows)) await tx.insertInto('builds').values(part).execute();
      return new Recorder(this.database, run, owner);
    });
  }

  /**
   * Takes over a run that has ended. Of two processes that try, one is refused.
   * @param check no project's run can begin between it and the takeover
   */
  reclaim(run: StoredRun, spec: Json, check?: Check): Promise<Recorder> {
    const owner = newOwner();
    const takeOver = async (tx: Queries): Promise<Recorder> => {
      await check?.(tx);
      const claim = {
        status: 'running',
        owner,
        heartbeat_at: this.database.now(),
        cancel_requested: 0,
        ended_at: null,
        error: null,
      } as const;
      const { numUpdatedRows } = await tx
        .updateTable('runs')
        .set({ ...claim, spec: JSON.stringify(spec) })
        .where('seq', '=', run.seq)
        // What the caller read of its builds must still be true.
        .where('ended_at', '=', run.endedAt)
        .executeTakeFirstOrThrow();
      if (numUpdatedRows === 0n) {
        throw new FleetError(`another process has resumed run ${run.id}`, { remedy: '`fleet watch` follows it.' });
      }
      return new Recorder(this.database, { ...run, status: 'running', endedAt: null, error: null }, owner);
    };
    return this.write(takeOver, { alone: true });
  }

  /** Its owner notices within a moment. One that is still queued has none, and ends at once. */
  async requestCancel({ seq }: StoredRun): Promise<void> {
    await this.write(async (tx) => {
      const run = tx.updateTable('runs').where('seq', '=', seq);
      await run.set({ cancel_requested: 1 }).execute();
      await run.set({ status: 'cancelled', ended_at: Date.now() }).where('status', '=', 'queued').execute();
    });
  }

  /**
   * Marks the runs whose process is gone as interrupted. Whoever follows a run calls this now and then.
   * Resolves to the owners of the runs that were going when it looked.
   */
  async noticeDeadRuns(): Promise<Set<string>> {
    const running = await this.database.db
      .selectFrom('runs')
      .select(['seq', 'owner', 'heartbeat_at'])
      .where('status', '=', 'running')
      .execute()
      .catch((error) => this.fail(error));
    for (const { seq, owner, heartbeat_at: lastSeen } of running) {
      if (isAlive(owner, this.database.now() - lastSeen)) continue;
      // Nobody could report while the database itself was down.
      const since = await this.database.reachableSince().catch((error) => this.fail(error));
      if (isAlive(owner, this.database.now() - Math.max(lastSeen, since))) continue;
      await this.write((tx) => markInterrupted(tx, seq, owner, lastSeen));
    }
    return new Set(running.map(({ owner }) => owner));
  }

  /** Drops ended runs with all that belongs to them. */
  async remove(runs: StoredRun[]): Promise<void> {
    for (const { seq } of runs) {
      await this.write(async (tx) => {
        const gone = await tx
          .deleteFrom('runs')
          .where('seq', '=', seq)
          .where('ended_at', 'is not', null)
          .executeTakeFirstOrThrow();
        if (gone.numDeletedRows === 0n) return;
        for (const table of ['builds', 'steps', 'events', 'journal', 'files', 'file_chunks', 'project_runs'] as const) {
          await tx.deleteFrom(table).where('run', '=', seq).execute();
        }
      });
    }
    await this.database.shrink().catch((error) => this.fail(error));
  }

  close(): Promise<void> {
    return this.database.db.destroy();
  }

  private write<T>(work: (tx: Queries) => Promise<T>, options?: WriteOptions): Promise<T> {
    return this.database.write(work, options).catch((error) => this.fail(error));
  }

  private fail(error: unknown): never {
    throw this.database.explain(error);
  }
}

async function markInterrupted(tx: Queries, seq: number, owner: string, lastSeen: number): Promise<void> {
  const { numUpdatedRows } = await tx
    .updateTable('runs')
    // With no owner, a process that was only asleep finds that it has lost the run.
    .set({ status: 'interrupted', ended_at: lastSeen, owner: '' })
    .where('seq', '=', seq)
    .where('status', '=', 'running')
    .where('owner', '=', owner)
    .where('heartbeat_at', '=', lastSeen)
    .executeTakeFirstOrThrow();
  if (numUpdatedRows === 0n) return;
  const builds = tx.updateTable('builds').where('run', '=', seq);
  await builds
    .set((eb) => ({
      status: 'interrupted',
      error: 'fleet was ended in the middle of this build',
      duration_ms: eb(eb.val(lastSeen), '-', eb.fn.coalesce('started_at', eb.val(lastSeen))),
    }))
    .where('status', '=', 'running')
    .execute();
  await builds
    .set({ status: 'skipped', error: 'fleet was ended before this build began' })
    .where('status', '=', 'queued')
    .execute();
}

export function newRunId(): string {
  const pick = (from: string): string => from.charAt(randomInt(from.length));
  return pick(ID_LETTERS) + Array.from({ length: 7 }, () => pick(ID_LETTERS + ID_DIGITS)).join('');
}
