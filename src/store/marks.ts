import { type Database, type Queries, replace } from './database.js';

/** One that is `common` belongs to every fleet.yaml in a shared database. */
export interface Mark {
  name: string;
  common?: boolean;
}

/** What the servers of one fleet.yaml remember, such as the last commit that they have run. */
export class Marks {
  constructor(
    private readonly database: Database,
    private readonly source: string,
  ) {}

  async get(mark: Mark, db = this.database.db): Promise<string | undefined> {
    const marks = db.selectFrom('marks').select('value').where('source', '=', this.sourceOf(mark));
    return (await marks.where('name', '=', mark.name).executeTakeFirst())?.value;
  }

  async set(mark: Mark, value: string, tx?: Queries): Promise<void> {
    const { database } = this;
    const put = (db: Queries) =>
      replace(database, db, 'marks', [{ source: this.sourceOf(mark), name: mark.name, value }]);
    await (tx
      ? put(tx)
      : database.write(put, { repeatable: true }).catch((error) => Promise.reject(database.explain(error))));
  }

  private sourceOf({ common }: Mark): string {
    return common && this.database.kind !== 'sqlite' ? '' : this.source;
  }
}
