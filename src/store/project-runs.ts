// The runs of one fleet.yaml's projects. Several processes may move them on, so every move says what it starts from.
import type { Json } from '../support/json.js';
import type { Database, Queries } from './database.js';
import { type Mark, Marks } from './marks.js';
import { newOwner } from './owner.js';
import { Recorder } from './recorder.js';
import { RUN_COLUMNS, runOf, type StoredRun } from './rows.js';
import { newRunId } from './store.js';
import type { RunStatus, Stage } from './types.js';

export interface ProjectRun<Request = Json> extends StoredRun {
  source: string;
  project: string;
  /** Unique in its project. */
  key: string;
  stage: Stage;
  root: number;
  request: Request;
  queuedAt: number;
  exitCode: number | null;
  owner: string;
  /** The time since its owner last wrote. */
  silentMs: number;
  cancelRequested: boolean;
}

export interface NewRun<Request> {
  project: string;
  /** The run's id, unless given. */
  key?: string;
  request: Request;
  startedBy: string;
  root?: number;
  held?: boolean;
  dryRun?: boolean;
  /** Queues it only if this mark still has the value `from`, and moves the mark in the same transaction. */
  mark?: Mark & { from: string | undefined; to: string };
}

type Query = ReturnType<typeof joined>;

export class ProjectRuns<Request = Json> {
  readonly marks: Marks;

  /** @param source the path of the fleet.yaml; without it, those of all can be read */
  constructor(
    private readonly database: Database,
    readonly source = '',
  ) {
    this.marks = new Marks(database, source);
  }

  /** A key that is taken gives the run that has it. Undefined when the mark has moved. */
  add({
    project,
    key,
    request,
    startedBy,
    root,
    held,
    dryRun = false,
    mark,
  }: NewRun<Request>): Promise<ProjectRun<Request> | undefined> {
    const { source } = this;
    const [id, now] = [newRunId(), Date.now()];
    const find = async (tx: Queries) =>
      (await this.select((all) => all.where('project', '=', project).where('key', '=', key ?? id), tx))[0];
    return this.write(async (tx) => {
      const known = await find(tx);
      if (known) return known;
      if (mark) {
        if ((await this.marks.get(mark, tx)) !== mark.from) return undefined;
        await this.marks.set(mark, mark.to, tx);
      }
      const about = {
        id,
        title: `project ${project}`,
        dry_run: Number(dryRun),
        started_by: startedBy,
        created_at: now,
        spec: 'null',
      };
      const claim = { status: 'queued', owner: '', heartbeat_at: now, cancel_requested: 0 } as const;
      await tx
        .insertInto('runs')
        .values({ ...about, ...claim })
        .execute();
      const { seq } = await tx.selectFrom('runs').select('seq').where('id', '=', id).executeTakeFirstOrThrow();
      const place = { run: seq, source, project, key: key ?? id, root: root ?? seq, queued_at: now };
      await tx
        .insertInto('project_runs')
        .values({ ...place, stage: held ? 'held' : 'queued', request: JSON.stringify(request) })
        .execute();
      return find(tx);
    });
  }

  async byKey(project: string, key: string): Promise<ProjectRun<Request> | undefined> {
    return (await this.select((all) => all.where('project', '=', project).where('key', '=', key)))[0];
  }

  /** Those of these runs that belong to a project, by `seq`. */
  async among(runs: Pick<StoredRun, 'seq'>[]): Promise<Map<number, ProjectRun<Request>>> {
    const found = await this.select((all) => all.where('run', 'in', [0, ...runs.map(({ seq }) => seq)]));
    return new Map(found.map((run) => [run.seq, run]));
  }

  async of(run: Pick<StoredRun, 'seq'>): Promise<ProjectRun<Request> | undefined> {
    return (await this.among([run])).get(run.seq);
  }

  /** Oldest first. */
  unsettled(): Promise<ProjectRun<Request>[]> {
    const stages: Stage[] = ['held', 'queued', 'preparing', 'starting', 'running', 'closing'];
    return this.select((all) => all.where('stage', 'in', stages).orderBy('run'));
  }

  /** Those that are queued or running. A resumed run is one of them, though its stage is `settled`. */
  going(db: Queries): Promise<ProjectRun<Request>[]> {
    return this.select((all) => all.where('status', 'in', ['queued', 'running']).where('stage', '!=', 'held'), db);
  }

  /** Newest first. */
  chain({ root }: { root: number }): Promise<ProjectRun<Request>[]> {
    return this.select((all) => all.where('root', '=', root).orderBy('run', 'desc'));
  }

  /** Newest first. */
  latest(project: string, limit: number, statuses?: readonly RunStatus[]): Promise<ProjectRun<Request>[]> {
    return this.select((all) =>
      (statuses ? all.where('status', 'in', statuses) : all)
        .where('project', '=', project)
        .orderBy('run', 'desc')
        .limit(limit),
    );
  }

  /** Says whether it was this call that moved it. */
  move({ seq, stage }: ProjectRun<Request>, to: Stage): Promise<boolean> {
    return this.write((tx) => moveIn(tx, seq, stage, to));
  }

  /** Ends a run that no process of its own is driving. */
  async end({ seq, status: from, owner }: ProjectRun<Request>, status: RunStatus, error: string): Promise<void> {
    await this.write((tx) =>
      tx
        .updateTable('runs')
        .set({ status, error, ended_at: Date.now() })
        .where('seq', '=', seq)
        .where('status', '=', from)
        .where('owner', '=', owner)
        .execute(),
    );
  }

  /** Takes a prepared run for this process, if `fits` beside the projects that are running. Gives the claim's name. */
  claim({ seq }: ProjectRun<Request>, fits: (running: string[]) => boolean): Promise<string | undefined> {
    return this.write(async (tx) => {
      const running = await this.select((all) => all.where('status', '=', 'running'), tx);
      const [now] = await this.select((all) => all.where('run', '=', seq), tx);
      if (now?.status !== 'queued' || !fits(running.map(({ project }) => project))) return undefined;
      if (!(await moveIn(tx, seq, 'preparing', 'starting'))) return undefined;
      const claim = { owner: newOwner(), heartbeat_at: this.database.now(), created_at: Date.now() };
      await tx
        .updateTable('runs')
        .set({ status: 'running', ...claim })
        .where('seq', '=', seq)
        .execute();
      return claim.owner;
    });
  }

  /** For a claimed run whose process never began. One that was cancelled meanwhile ends. */
  requeue({ seq }: ProjectRun<Request>): Promise<void> {
    return this.write(async (tx) => {
      if (!(await moveIn(tx, seq, 'starting', 'preparing'))) return;
      const run = tx.updateTable('runs').where('seq', '=', seq);
      await run.set({ status: 'queued', ended_at: null }).execute();
      await run.set({ status: 'cancelled', ended_at: Date.now() }).where('cancel_requested', '=', 1).execute();
    });
  }

  /** Passes a claim on to the run's own process. */
  takeOver(seq: number, claim: string): Promise<{ run: ProjectRun<Request>; recorder: Recorder } | undefined> {
    return this.write(async (tx) => {
      const [run] = await this.select((all) => all.where('run', '=', seq).where('owner', '=', claim), tx);
      if (run?.status !== 'running' || !(await moveIn(tx, seq, 'starting', 'running'))) return undefined;
      const owner = newOwner();
      await tx.updateTable('runs').set({ owner, heartbeat_at: this.database.now() }).where('seq', '=', seq).execute();
      return { run, recorder: new Recorder(this.database, run, owner) };
    });
  }

  async save({ seq, request, exitCode }: ProjectRun<Request>): Promise<void> {
    const values = { request: JSON.stringify(request), exit_code: exitCode };
    await this.write((tx) => tx.updateTable('project_runs').set(values).where('run', '=', seq).execute());
  }

  /** Adds a note to the log of a run that has ended. */
  async note({ seq: run }: StoredRun, position: number, text: string): Promise<void> {
    const body = JSON.stringify({ stream: 'note', text });
    await this.write(async (tx) => {
      // Locks the run, as a Recorder does before it adds events.
      await tx
        .updateTable('runs')
        .set(({ ref }) => ({ status: ref('status') }))
        .where('seq', '=', run)
        .execute();
      await tx.insertInto('events').values({ run, position, at: Date.now(), type: 'output', body }).execute();
    });
  }

  private async select(narrow: (all: Query) => Query, db = this.database.db): Promise<ProjectRun<Request>[]> {
    const all = this.source === '' ? joined(db) : joined(db).where('source', '=', this.source);
    const rows = await narrow(all)
      .execute()
      .catch((error) => Promise.reject(this.database.explain(error)));
    return rows.map((row) => {
      const { source, project, key, stage, root, owner } = row;
      const more = {
        queuedAt: row.queued_at,
        exitCode: row.exit_code,
        silentMs: this.database.now() - row.heartbeat_at,
      };
      const asked = { request: JSON.parse(row.request), cancelRequested: row.cancel_requested === 1 };
      return { ...runOf(row), source, project, key, stage, root, owner, ...more, ...asked };
    });
  }

  private write<T>(work: (tx: Queries) => Promise<T>): Promise<T> {
    return this.database
      .write(work, { durable: true, alone: true })
      .catch((error) => Promise.reject(this.database.explain(error)));
  }
}

function joined(db: Queries) {
  return db
    .selectFrom('project_runs')
    .innerJoin('runs', 'seq', 'run')
    .select([...RUN_COLUMNS, 'owner', 'heartbeat_at', 'cancel_requested'])
    .selectAll('project_runs');
}

async function moveIn(tx: Queries, seq: number, from: Stage, stage: Stage): Promise<boolean> {
  const update = tx.updateTable('project_runs').set({ stage }).where('run', '=', seq).where('stage', '=', from);
  return (await update.executeTakeFirstOrThrow()).numUpdatedRows > 0n;
}
