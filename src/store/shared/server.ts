import type { Dialect, QueryResult } from 'kysely';

export const CONNECT_MS = 10_000;
/** A link that has gone silent gives no error of its own. */
export const STATEMENT_MS = 60_000;
/** A server ends a session that is silent for this long in a transaction, so a client that is cut off blocks nobody. */
export const SILENT_SECONDS = 20;
export const MOST_CONNECTIONS = 3;

export interface Session {
  query<Row>(sql: string, parameters?: readonly unknown[]): Promise<QueryResult<Row>>;
  /** One that is `broken` is closed, which undoes its transaction and frees its locks. */
  release(broken: boolean): void;
}

/** All in which PostgreSQL and MySQL differ, but for the types of columns. */
export interface Server {
  kind: 'postgres' | 'mysql';
  dialect: Omit<Dialect, 'createDriver'>;
  /** Holds the tables, where a database has schemas. */
  schema?: string;
  connect(): Promise<Session>;
  /** The statements around a transaction. */
  begin(alone: boolean): string[];
  commit(alone: boolean): string[];
  /** Selects `now` in milliseconds, and `largest`, the characters that a row can hold. */
  about: string;
  /** Selects `Value`, the seconds since the server started. */
  uptime: string;
  /** Whether the error may pass by itself, as in a restart or a deadlock. */
  passes(error: unknown): boolean;
  end(): Promise<void>;
}
