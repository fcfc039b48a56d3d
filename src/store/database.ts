import type { Kysely } from 'kysely';
import type { Tables } from './schema.js';

export type Queries = Kysely<Tables>;

/** What the store needs from one kind of database. */
export interface Database {
  db: Queries;
  /** How errors name it. */
  place: string;
  /** A transaction. A `durable` one also outlasts a power cut, which costs a flush of the disk. */
  write<T>(work: (tx: Queries) => Promise<T>, durable?: boolean): Promise<T>;
  /** Gives the space of deleted rows back. */
  shrink(): Promise<void>;
  /** A driver's error as one with a cause and a remedy. */
  explain(error: unknown): Error;
}

/** Parts small enough for one statement's parameters. */
export function* inParts<T>(rows: readonly T[], size = 500): Iterable<T[]> {
  for (let at = 0; at < rows.length; at += size) yield rows.slice(at, at + size);
}
