import { chmodSync, closeSync, mkdirSync, openSync, readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type Sqlite from 'better-sqlite3';
import { CompiledQuery, type DatabaseConnection, Kysely, SqliteDialect, SqliteDriver } from 'kysely';
import { codeOf, FleetError, messageOf } from '../support/errors.js';
import type { Database } from './database.js';
import type { Tables } from './schema.js';

const BUSY_MS = 30_000;
/** SQLite's own wait blocks the event loop, and with it every host, so most of the waiting is done outside it. */
const BLOCKING_WAIT_MS = 50;
/**
 * Compiled for Node 24.19 or later, better-sqlite3 12 aborts the process when one of its objects is garbage-collected.
 * So there, every statement is kept, and with it its database. `pragma()` and `iterate()` make objects, and are not used.
 */
const KEEP_ALL = Number.parseInt(process.versions.node, 10) >= 24;
const MOST_STATEMENTS = KEEP_ALL ? Infinity : 100;
const kept: unknown[] = [];

export async function openSqlite(home: string): Promise<Database> {
  const file = join(home, 'fleet.db');
  const explain = (error: unknown): Error => explainFault(error, file);
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    // A folder that holds other things is not ours to close; the files in it are private either way.
    if (readdirSync(home).length === 0 && statSync(home).uid === process.getuid?.()) chmodSync(home, 0o700);
    createPrivately(file);
    // An import would first start Node's parser of CommonJS exports.
    const Driver: typeof Sqlite = createRequire(import.meta.url)('better-sqlite3');
    const sqlite = new Driver(file, { timeout: BLOCKING_WAIT_MS });
    const prepare = remembering(sqlite);
    // The first setting takes only in a new store; it lets `fleet prune` give space back.
    for (const setting of ['auto_vacuum = INCREMENTAL', 'journal_mode = WAL']) {
      await whenFree(() => prepare('PRAGMA journal_mode').pluck().get() === 'wal' || sqlite.exec(`PRAGMA ${setting}`));
    }
    sqlite.exec('PRAGMA synchronous = NORMAL');
    const db = new Kysely<Tables>({ dialect: new WritersQueue(sqlite) });
    return {
      kind: 'sqlite',
      db,
      place: file,
      largestRow: 200_000_000,
      now: Date.now,
      reachableSince: async () => 0,
      explain,
      write: (work, { durable } = {}) =>
        db.connection().execute(async (connection) => {
          if (durable) sqlite.exec('PRAGMA synchronous = FULL');
          try {
            return await connection.transaction().execute(work);
          } finally {
            if (durable) sqlite.exec('PRAGMA synchronous = NORMAL');
          }
        }),
      shrink: () => whenFree(() => void sqlite.exec('PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)')),
    };
  } catch (error) {
    throw explain(error);
  }
}

/** An existing store is left unopened: closing any descriptor of it would drop this process's SQLite locks. */
function createPrivately(file: string): void {
  try {
    closeSync(openSync(file, 'wx', 0o600));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Takes the write lock at the start of a transaction, since SQLite does not wait when a reader turns writer. */
class WritersQueue extends SqliteDialect {
  constructor(private readonly sqlite: Sqlite.Database) {
    super({ database: sqlite });
  }

  override createDriver(): SqliteDriver {
    const { sqlite } = this;
    const driver = new SqliteDriver({ database: { prepare: remembering(sqlite), close: () => sqlite.close() } });
    driver.beginTransaction = async (connection: DatabaseConnection) => {
      await whenFree(() => connection.executeQuery(CompiledQuery.raw('begin immediate')));
    };
    // After a full disk SQLite has rolled back already, and a second try would hide the cause.
    driver.rollbackTransaction = async () => void (sqlite.inTransaction && sqlite.exec('rollback'));
    return driver;
  }
}

/** kysely prepares a statement each time, which takes as long as running it. */
function remembering(sqlite: Sqlite.Database): (sql: string) => Sqlite.Statement {
  const statements = new Map<string, Sqlite.Statement>();
  if (KEEP_ALL) kept.push(sqlite, statements);
  return (sql) => {
    if (statements.size >= MOST_STATEMENTS) statements.clear();
    const statement = statements.get(sql) ?? sqlite.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };
}

async function whenFree<T>(attempt: () => T | Promise<T>): Promise<T> {
  const deadline = Date.now() + BUSY_MS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (!codeOf(error)?.startsWith('SQLITE_BUSY') || Date.now() > deadline) throw error;
      await sleep(5 + Math.random() * 50);
    }
  }
}

function explainFault(error: unknown, file: string): Error {
  if (error instanceof FleetError) return error;
  const code = codeOf(error) ?? '';
  const elsewhere = 'or set FLEET_HOME to another folder.';
  const fault = (cause: string, remedy: string): FleetError => new FleetError(cause, { place: file, remedy });
  if (code === 'ERR_DLOPEN_FAILED' || messageOf(error).startsWith('Could not locate the bindings file')) {
    return new FleetError(`better-sqlite3 is not built for Node ${process.versions.node}`, {
      remedy: 'Run `npm rebuild better-sqlite3`, with -g if fleet is global, and let npm run its install script.',
    });
  }
  if (/FULL|ENOSPC|EDQUOT|IOERR_(SHMSIZE|WRITE)/.test(code)) {
    return fault(
      'cannot write the store: the disk is full',
      `Free some space (\`fleet prune\` drops old runs), ${elsewhere}`,
    );
  }
  if (/CORRUPT|NOTADB/.test(code)) {
    return fault('the store is damaged, or is not one of fleet', `Move it aside to start a new history, ${elsewhere}`);
  }
  if (code.startsWith('SQLITE_BUSY'))
    return fault('another program keeps the store locked', `End that program, ${elsewhere}`);
  return fault(`cannot use the state folder: ${messageOf(error)}`, `Make it a folder that you can write, ${elsewhere}`);
}
