import type { Updateable } from 'kysely';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import { type Database, inParts, type Queries, replace } from './database.js';
import { HEARTBEAT_MS } from './owner.js';
import { buildRow, type StoredRun } from './rows.js';
import type { Tables } from './schema.js';
import type { BuildEventBody, BuildRecord, JournalEntry, RunStatus, StepRecord } from './types.js';

const FLUSH_MS = 200;

/** Changes that go into one transaction. Deletions are made first. */
class Batch {
  readonly builds = new Map<number, BuildRecord>();
  readonly restarted: number[] = [];
  readonly succeeded = new Set<number>();
  readonly steps: Tables['steps'][] = [];
  readonly events: Omit<Tables['events'], 'id'>[] = [];
  readonly journal = new Map<string, Tables['journal']>();
  readonly forgotten: { position: number; key: string }[] = [];
  /** Columns of the run itself. */
  run: Updateable<Tables['runs']> = {};
  durable = false;
  written: Promise<void> | undefined;
}

interface RecorderListener {
  /** Somebody ran `fleet cancel`. */
  cancel(): void;
  /** The store cannot be written. Called once; every later `flush` rejects. */
  fault(error: Error): void;
}

/** Writes one run for its owner. Writes are gathered, and nothing waits for them but `flush`. */
export class Recorder {
  private batch: Batch | undefined;
  private writing: Promise<void> = Promise.resolve();
  private heartbeatAt = Date.now();
  private timer: NodeJS.Timeout | undefined;
  private listener: RecorderListener | undefined;
  private fault: Error | undefined;
  private ticking: Promise<unknown> | undefined;

  constructor(
    private readonly database: Database,
    readonly run: StoredRun,
    readonly owner: string,
  ) {}

  /** May be called again, to hand the run to another listener. */
  start(listener: RecorderListener): void {
    this.listener = listener;
    this.timer ??= setInterval(() => {
      this.ticking ??= Promise.allSettled([this.tick()]).then(() => (this.ticking = undefined));
    }, FLUSH_MS);
  }

  /** For a run that was in the store before it was planned. */
  spec(spec: Json, dryRun: boolean): void {
    this.run.dryRun = dryRun;
    Object.assign(this.open.run, { spec: JSON.stringify(spec), dry_run: Number(dryRun) });
  }

  /** Saves the build as it is when the batch is written. */
  build(build: BuildRecord): void {
    this.open.builds.set(build.position, build);
    // Nothing will resume it, and its journal holds whole outputs.
    if (build.status === 'ok') this.open.succeeded.add(build.position);
  }

  /** Drops the steps of a build's earlier try. Its log stays. */
  restart(position: number): void {
    this.open.restarted.push(position);
  }

  step(position: number, place: number, step: StepRecord): void {
    const { name, durationMs } = step;
    const status = step.wouldRun ? 'would run' : step.status;
    this.open.steps.push({ run: this.run.seq, position, place, name, status, duration_ms: durationMs });
  }

  event(position: number, at: number, { type, ...body }: BuildEventBody): void {
    this.open.events.push({ run: this.run.seq, position, at, type, body: JSON.stringify(body) });
  }

  journal(position: number, entry: JournalEntry): void {
    const row = { ...entry, run: this.run.seq, position, outcome: JSON.stringify(entry.outcome) };
    // A result that does not fit leaves its step on record as begun, and so with an unknown outcome.
    if (row.outcome.length <= this.database.largestRow) this.open.journal.set(`${position} ${entry.key}`, row);
  }

  forget(position: number, key: string): void {
    this.open.journal.delete(`${position} ${key}`);
    this.open.forgotten.push({ position, key });
  }

  /** Drops the journal's rows whose keys start so, in every build. */
  async forgetAll(start: string): Promise<void> {
    await this.database.write((tx) =>
      tx.deleteFrom('journal').where('run', '=', this.run.seq).where('key', 'like', `${start}%`).execute(),
    );
  }

  /** Resolves when all so far is stored; with `durable`, even against a power cut. Callers in one tick share a commit. */
  flush(durable = false): Promise<void> {
    const batch = this.open;
    batch.durable ||= durable;
    if (!batch.written) {
      batch.written = this.writing.then(() => new Promise(setImmediate)).then(() => this.write(batch));
      this.writing = batch.written.catch(() => {});
    }
    return batch.written;
  }

  async end(status: RunStatus, error: string | null = null): Promise<void> {
    clearInterval(this.timer);
    Object.assign(this.open.run, { status, error, ended_at: Date.now() });
    // Space may have been freed since a fault, and the end is worth one more try.
    this.fault = undefined;
    await this.flush();
  }

  private get open(): Batch {
    this.batch ??= new Batch();
    return this.batch;
  }

  private async tick(): Promise<void> {
    if (this.batch || Date.now() - this.heartbeatAt > HEARTBEAT_MS) await this.flush();
    const row = await this.database.db
      .selectFrom('runs')
      .select('cancel_requested')
      .where('seq', '=', this.run.seq)
      .executeTakeFirst();
    if (row?.cancel_requested) this.listener?.cancel();
  }

  private async write(batch: Batch): Promise<void> {
    this.batch = undefined;
    try {
      if (this.fault) throw this.fault;
      await this.database.write((tx) => this.apply(tx, batch), { durable: batch.durable });
    } catch (error) {
      this.keepEssentials(batch);
      if (this.fault) throw this.fault;
      this.fault = this.database.explain(error);
      this.listener?.fault(this.fault);
      throw this.fault;
    }
  }

  /** Logs are given up; what resuming relies on is kept for the try at the end. */
  private keepEssentials(lost: Batch): void {
    const { builds, journal, restarted } = this.open;
    restarted.push(...lost.restarted);
    for (const [position, build] of lost.builds) builds.set(position, build);
    for (const [key, row] of lost.journal) if (row.state !== 'begun' && !journal.has(key)) journal.set(key, row);
  }

  private async apply(tx: Queries, batch: Batch): Promise<void> {
    const run = this.run.seq;
    this.heartbeatAt = Date.now();
    // This also locks the run, so that its events get their ids in the order in which they are committed.
    const { numUpdatedRows } = await tx
      .updateTable('runs')
      .set({ heartbeat_at: this.database.now(), ...batch.run })
      .where('seq', '=', run)
      .where('owner', '=', this.owner)
      .executeTakeFirstOrThrow();
    if (numUpdatedRows === 0n) {
      throw new FleetError(`run ${this.run.id} was taken for dead, and is no longer this process's`, {
        remedy: 'See `fleet show`, and `fleet resume` to carry on.',
      });
    }
    for (const part of inParts(batch.restarted)) {
      await tx.deleteFrom('steps').where('run', '=', run).where('position', 'in', part).execute();
    }
    for (const { position, key } of batch.forgotten) {
      await tx
        .deleteFrom('journal')
        .where('run', '=', run)
        .where('position', '=', position)
        .where('key', '=', key)
        .execute();
    }
    const builds = [...batch.builds.values()].map((build) => buildRow(run, build));
    await replace(this.database, tx, 'builds', builds);
    for (const part of inParts(batch.steps)) await tx.insertInto('steps').values(part).execute();
    for (const part of inParts(batch.events)) await tx.insertInto('events').values(part).execute();
    await replace(this.database, tx, 'journal', [...batch.journal.values()]);
    for (const part of inParts([...batch.succeeded])) {
      await tx.deleteFrom('journal').where('run', '=', run).where('position', 'in', part).execute();
    }
  }
}
