// Which run last had each of the files that runs share, whatever fleet.yaml it came from. It outlasts that run's pruning.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { Database, Queries } from './database.js';
import { type Mark, Marks } from './marks.js';

export interface Holder {
  path: string;
  runId: string;
  project: string;
  /** Empty where the store is this machine's own. */
  machine: string;
}

type Claimant = { id: string; project: string };

export class SharedPaths {
  private readonly marks: Marks;
  private readonly machine: string;

  constructor(
    private readonly database: Database,
    private readonly paths: string[],
  ) {
    this.marks = new Marks(database, '');
    this.machine = database.kind === 'sqlite' ? '' : hostname();
  }

  /** Takes all of them, or else resolves to a run that has one and is still going. */
  async take({ id: runId, project }: Claimant): Promise<Holder | undefined> {
    if (this.paths.length === 0) return undefined;
    const work = async (tx: Queries): Promise<Holder | undefined> => {
      for (const holder of await this.holders(tx)) {
        const running = tx.selectFrom('runs').select('id').where('status', '=', 'running');
        if (holder.runId !== runId && (await running.where('id', '=', holder.runId).executeTakeFirst())) return holder;
      }
      const value = JSON.stringify({ runId, project, machine: this.machine });
      for (const path of this.paths) await this.marks.set(markOf(path), value, tx);
      return undefined;
    };
    return this.database
      .write(work, { durable: true, alone: true })
      .catch((error) => Promise.reject(this.database.explain(error)));
  }

  /** Who has had one of them last, unless that was this run on this machine. */
  async lostTo({ id }: Claimant, db?: Queries): Promise<Holder | undefined> {
    return (await this.holders(db)).find(({ runId, machine }) => runId !== id || machine !== this.machine);
  }

  private async holders(db?: Queries): Promise<Holder[]> {
    const found: Holder[] = [];
    for (const path of this.paths) {
      const value = await this.marks.get(markOf(path), db);
      if (value !== undefined) found.push({ path, ...JSON.parse(value) });
    }
    return found;
  }
}

/** A path may be longer than a mark's name. */
function markOf(path: string): Mark {
  return { name: `path ${createHash('sha256').update(path).digest('hex')}` };
}
