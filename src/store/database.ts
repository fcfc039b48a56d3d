import type { Kysely } from 'kysely';
import type { Tables } from './schema.js';

export type Queries = Kysely<Tables>;

export interface OpenOptions {
  /** Told when a shared database goes away, and comes back. */
  warn?(message: string): void;
  /** It has answered the process that started this one, so silence is an outage to wait out and no wrong URL. */
  answered?: boolean;
}

export interface WriteOptions {
  /** It also outlasts a power cut, which costs a flush of the disk. */
  durable?: boolean;
  /** No other such transaction runs meanwhile, so what it has read stays true. */
  alone?: boolean;
  /** Doing it twice does no harm. */
  repeatable?: boolean;
}

/** What the store needs from one kind of database. */
export interface Database {
  kind: 'sqlite' | 'postgres' | 'mysql';
  /** Its statements are sent again if the connection drops, so writes belong in `write`. */
  db: Queries;
  /** How errors name it. */
  place: string;
  /** The most characters that one row can hold. */
  largestRow: number;
  /** A transaction that takes effect once, though `work` may be called again after a try that did not. */
  write<T>(work: (tx: Queries) => Promise<T>, options?: WriteOptions): Promise<T>;
  /** The time by the database's clock, which all of its users agree on. */
  now(): number;
  /** When its server last started, or was last out of this process's reach. Others' silence before that means nothing. */
  reachableSince(): Promise<number>;
  /** Gives the space of deleted rows back. */
  shrink(): Promise<void>;
  /** A driver's error as one with a cause and a remedy. */
  explain(error: unknown): Error;
}

const MOST_ROWS = 512;
const MOST_CHARACTERS = 500_000;

/** Parts small enough for one statement. */
export function* inParts<T>(rows: readonly T[]): Iterable<T[]> {
  let [part, size] = [[] as T[], 0];
  for (const row of rows) {
    const own = sizeOf(row);
    if (part.length === MOST_ROWS || (part.length > 0 && size + own > MOST_CHARACTERS)) {
      yield* inFewSizes(part);
      [part, size] = [[], 0];
    }
    part.push(row);
    size += own;
  }
  yield* inFewSizes(part);
}

/** Each size of part is a statement of its own to prepare and to keep. */
function inFewSizes<T>(rows: T[]): T[][] {
  const round = rows.length - (rows.length % 16);
  return [rows.slice(0, round), rows.slice(round)].filter((part) => part.length > 0);
}

function sizeOf(row: unknown): number {
  let size = 0;
  for (const value of Object.values(row ?? {})) if (typeof value === 'string') size += value.length;
  return size;
}

const KEYS = { builds: ['run', 'position'], journal: ['run', 'position', 'key'], marks: ['source', 'name'] };

/** Inserts rows, in place of any that have the same key. */
export async function replace<Table extends keyof typeof KEYS>(
  { kind }: Database,
  tx: Queries,
  table: Table,
  rows: Tables[Table][],
): Promise<void> {
  const db = tx as unknown as Kysely<Record<string, Record<string, unknown>>>;
  for (const part of inParts<Record<string, unknown>>(rows)) {
    if (kind !== 'postgres') {
      await db.replaceInto<string>(table).values(part).execute();
      continue;
    }
    const columns = Object.keys(part[0] ?? {});
    await db
      .insertInto<string>(table)
      .values(part)
      .onConflict((conflict) =>
        conflict
          .columns(KEYS[table])
          .doUpdateSet(({ ref }) => Object.fromEntries(columns.map((name) => [name, ref(`excluded.${name}`)]))),
      )
      .execute();
  }
}
