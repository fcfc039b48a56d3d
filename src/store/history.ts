import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import { inParts, type Queries } from './database.js';
import { buildOf, RUN_COLUMNS, runOf, type StoredRun } from './rows.js';
import type { BuildEventBody, BuildRecord, BuildStatus, JournalEntry, StepRecord } from './types.js';

/** An event may hold 64 KiB of output, or more. */
const PAGE = 250;

export interface RunSummary extends StoredRun {
  /** How many builds have each status. */
  counts: Partial<Record<BuildStatus, number>>;
  /** Changed steps, over all builds. */
  changed: number;
}

export interface StoredEvent {
  /** Grows with each event: pass the last one as `after`. */
  id: number;
  position: number;
  at: number;
  body: BuildEventBody;
}

/** Reads the store. */
export class History {
  constructor(private readonly read: <T>(query: (db: Queries) => Promise<T>) => Promise<T>) {}

  /** By its id or a unique start of it; with neither, the latest. */
  async run(id?: string): Promise<StoredRun> {
    const rows = await this.read((db) => {
      const runs = db.selectFrom('runs').select(RUN_COLUMNS);
      if (id === undefined) return runs.orderBy('seq', 'desc').limit(1).execute();
      return runs.where('id', '>=', id).orderBy('id').limit(2).execute();
    });
    const [first, second] = rows.filter((row) => id === undefined || (id !== '' && row.id.startsWith(id)));
    if (first && (!second || first.id === id)) return runOf(first);
    if (id === undefined) throw new FleetError('there are no runs yet', { remedy: 'Start one with `fleet run`.' });
    throw new FleetError(first ? `more than one run starts with "${id}"` : `there is no run "${id}"`, {
      remedy: '`fleet runs` lists them. A host is named with --host.',
    });
  }

  async has(id: string): Promise<boolean> {
    return (await this.read((db) => db.selectFrom('runs').select('seq').where('id', '=', id).execute())).length > 0;
  }

  /** Newest first. */
  async runs(limit: number): Promise<RunSummary[]> {
    return this.summarise(await this.latest(limit));
  }

  /** The same without counting their builds. */
  async latest(limit: number): Promise<StoredRun[]> {
    const rows = await this.read((db) =>
      db.selectFrom('runs').select(RUN_COLUMNS).orderBy('seq', 'desc').limit(limit).execute(),
    );
    return rows.map(runOf);
  }

  async summarise<Run extends StoredRun>(given: Run[]): Promise<(Run & RunSummary)[]> {
    const runs = new Map<number, Run & RunSummary>(given.map((run) => [run.seq, { ...run, counts: {}, changed: 0 }]));
    for (const part of inParts([...runs.keys()])) {
      const groups = await this.read((db) =>
        db
          .selectFrom('builds')
          .select(({ fn }) => ['run', 'status', fn.countAll().as('builds'), fn.sum('changed').as('changed')])
          .where('run', 'in', part)
          .groupBy(['run', 'status'])
          .execute(),
      );
      for (const { run, status, builds, changed } of groups) {
        const summary = runs.get(run) as RunSummary;
        summary.counts[status] = Number(builds);
        summary.changed += Number(changed);
      }
    }
    return [...runs.values()];
  }

  /** The runs that have ended, newest first, but for those in a chain of projects' runs that is still going. */
  async endedRuns(): Promise<StoredRun[]> {
    const rows = await this.read((db) => {
      const going = db.selectFrom('project_runs').select('root').where('stage', '!=', 'settled');
      return db
        .selectFrom('runs')
        .select(RUN_COLUMNS)
        .where('ended_at', 'is not', null)
        .where('seq', 'not in', db.selectFrom('project_runs').select('run').where('root', 'in', going))
        .orderBy('seq', 'desc')
        .execute();
    });
    return rows.map(runOf);
  }

  async spec({ seq }: StoredRun): Promise<Json> {
    const row = await this.read((db) =>
      db.selectFrom('runs').select('spec').where('seq', '=', seq).executeTakeFirstOrThrow(),
    );
    return JSON.parse(row.spec);
  }

  async builds({ seq }: StoredRun): Promise<BuildRecord[]> {
    const rows = await this.read((db) =>
      db.selectFrom('builds').selectAll().where('run', '=', seq).orderBy('position').execute(),
    );
    return rows.map(buildOf);
  }

  async buildStatus({ seq }: StoredRun, position: number): Promise<BuildStatus | undefined> {
    const row = await this.read((db) =>
      db
        .selectFrom('builds')
        .select('status')
        .where('run', '=', seq)
        .where('position', '=', position)
        .executeTakeFirst(),
    );
    return row?.status;
  }

  /** By build position; with `only`, of that build alone. */
  async steps({ seq }: StoredRun, only?: number): Promise<Map<number, StepRecord[]>> {
    const rows = await this.read((db) =>
      db
        .selectFrom('steps')
        .select(['position', 'name', 'status', 'duration_ms'])
        .where('run', '=', seq)
        .$if(only !== undefined, (all) => all.where('position', '=', only ?? 0))
        .orderBy('position')
        .orderBy('place')
        .execute(),
    );
    const steps = new Map<number, StepRecord[]>();
    for (const { position, name, status, duration_ms: durationMs } of rows) {
      if (!steps.has(position)) steps.set(position, []);
      steps
        .get(position)
        ?.push(
          status === 'would run'
            ? { name, status: 'skipped', durationMs, wouldRun: true }
            : { name, status, durationMs },
        );
    }
    return steps;
  }

  /** The events stored so far, oldest first, read a page at a time. A resumed build's follow those of its earlier tries. */
  async *events({ seq }: StoredRun, only: { position?: number; after?: number } = {}): AsyncIterable<StoredEvent> {
    const { position } = only;
    for (let after = only.after ?? 0; ; ) {
      const rows = await this.read((db) => {
        const page = db.selectFrom('events').selectAll().where('run', '=', seq).where('id', '>', after);
        return (position === undefined ? page : page.where('position', '=', position))
          .orderBy('id')
          .limit(PAGE)
          .execute();
      });
      for (const { id, position, at, type, body } of rows) {
        after = id;
        yield { id, position, at, body: { type, ...JSON.parse(body) } };
      }
      if (rows.length < PAGE) return;
    }
  }

  async journal({ seq }: StoredRun, position: number): Promise<JournalEntry[]> {
    const rows = await this.read((db) =>
      db
        .selectFrom('journal')
        .select(['key', 'state', 'step', 'site', 'outcome'])
        .where('run', '=', seq)
        .where('position', '=', position)
        .execute(),
    );
    return rows.map((row) => ({ ...row, outcome: JSON.parse(row.outcome) }));
  }
}
