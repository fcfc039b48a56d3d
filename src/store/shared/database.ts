// A database on a server, which may restart or be out of reach for a while.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DatabaseConnection, DummyDriver, Kysely } from 'kysely';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import type { Database, OpenOptions, Queries, WriteOptions } from '../database.js';
import { HEARTBEAT_MS } from '../owner.js';
import type { Tables } from '../schema.js';
import { type Server, type Session, STATEMENT_MS } from './server.js';

/** How long a database that has answered before is waited for. */
const PATIENCE_MS = 5 * 60_000;
const WARN_AFTER_MS = 2000;
const RECEIPT_MS = 3_600_000;
const NETWORK = /^(ECONN|EPIPE|ETIMEDOUT|EHOST|ENET|ENOTFOUND|EAI_|ENOENT)/;

export async function sharedDatabase(
  make: () => Server,
  place: string,
  { warn = () => {}, answered = false }: OpenOptions,
): Promise<Database> {
  let database: SharedDatabase | undefined;
  try {
    database = new SharedDatabase(make(), place, warn);
    await database.greet(answered);
    return database;
  } catch (error) {
    await database?.db.destroy();
    throw explainFault(error, place);
  }
}

class SharedDatabase implements Database {
  readonly kind: Server['kind'];
  readonly db: Queries;
  largestRow = 0;
  private patienceMs = 0;
  /** The server's clock less this machine's. */
  private offset = 0;
  private away = false;
  private missedAt = 0;
  private sweptAt = 0;

  constructor(
    private readonly server: Server,
    readonly place: string,
    private readonly warn: (message: string) => void,
  ) {
    this.kind = server.kind;
    const query: Session['query'] = (sql, parameters) => this.patiently((session) => session.query(sql, parameters));
    this.db = this.queriesOver(query, () => {
      this.patienceMs = 0;
      return server.end();
    });
  }

  async greet(answered: boolean): Promise<void> {
    if (answered) this.patienceMs = PATIENCE_MS;
    // Or kysely would not end the pool, never having used it.
    await this.db.connection().execute(async () => {});
    const { rows } = await this.patiently((session) => session.query<Record<string, string>>(this.server.about));
    this.offset = Number(rows[0]?.now) - Date.now();
    this.largestRow = Number(rows[0]?.largest);
    this.patienceMs = PATIENCE_MS;
  }

  now(): number {
    return Math.round(Date.now() + this.offset);
  }

  async reachableSince(): Promise<number> {
    const { rows } = await this.patiently((session) => session.query<{ Value: string }>(this.server.uptime));
    return Math.max(this.now() - Number(rows[0]?.Value) * 1000, this.missedAt);
  }

  /** A commit whose answer is lost may have been made. The receipt that it wrote tells the next try. */
  write<T>(work: (tx: Queries) => Promise<T>, { alone = false, repeatable }: WriteOptions = {}): Promise<T> {
    const id = randomUUID();
    let sent: { result: T } | undefined;
    return this.patiently(async (session) => {
      const tx = this.queriesOver(session.query);
      for (const statement of this.server.begin(alone)) await session.query(statement);
      const done = !repeatable && !(await this.firstReceipt(tx, id));
      if (!done || !sent) sent = { result: await work(tx) };
      for (const statement of this.server.commit(alone)) await session.query(statement);
      return sent.result;
    });
  }

  /** The server's own vacuum or purge does it. */
  async shrink(): Promise<void> {}

  explain(error: unknown): Error {
    return explainFault(error, this.place);
  }

  /** It waits for an earlier try that is still open. */
  private async firstReceipt(tx: Queries, id: string): Promise<boolean> {
    const at = this.now();
    if (at - this.sweptAt > RECEIPT_MS / 60) {
      this.sweptAt = at;
      await tx
        .deleteFrom('receipts')
        .where('at', '<', at - RECEIPT_MS)
        .execute();
    }
    const insert = tx.insertInto('receipts').values({ id, at });
    const once = this.kind === 'mysql' ? insert.ignore() : insert.onConflict((conflict) => conflict.doNothing());
    return (await once.executeTakeFirstOrThrow()).numInsertedOrUpdatedRows === 1n;
  }

  private async patiently<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const askedAt = Date.now();
    let since: number | undefined;
    for (let pause = 20; ; pause = Math.min(pause * 2, 500)) {
      let session: Session | undefined;
      try {
        session = withDeadline(await this.server.connect());
        const result = await work(session);
        session.release(false);
        if (this.away) this.warn(`${this.place} is back`);
        this.away = false;
        return result;
      } catch (error) {
        session?.release(true);
        since ??= Date.now();
        const passing = NETWORK.test(codeOf(error) ?? '') || this.server.passes(error);
        if (!passing || Date.now() - since >= this.patienceMs) throw error;
        if (!this.away && Date.now() - since > WARN_AFTER_MS) {
          this.away = true;
          this.warn(`${this.place} does not answer (${messageOf(error)}): waiting for it`);
        }
      } finally {
        // A link that was frozen gives no error, only a late answer.
        if (Date.now() - askedAt > HEARTBEAT_MS) this.missedAt = this.now();
      }
      await sleep(pause * (0.5 + Math.random()));
    }
  }

  private queriesOver(query: Session['query'], destroy = async (): Promise<void> => {}): Queries {
    const connection: DatabaseConnection = {
      executeQuery: ({ sql, parameters }) => query(sql, parameters),
      streamQuery() {
        throw new Error('the store reads pages, not streams');
      },
    };
    const driver = Object.assign(new DummyDriver(), { acquireConnection: async () => connection, destroy });
    const db = new Kysely<Tables>({ dialect: { ...this.server.dialect, createDriver: () => driver } });
    return this.server.schema ? db.withSchema(this.server.schema) : db;
  }
}

function withDeadline({ query, release }: Session): Session {
  return {
    release,
    query<Row>(sql: string, parameters?: readonly unknown[]) {
      let timer: NodeJS.Timeout;
      const late = new Promise<never>((_, reject) => {
        const silence = (): void => reject(Object.assign(new Error('no answer in a minute'), { code: 'ETIMEDOUT' }));
        timer = setTimeout(silence, STATEMENT_MS);
      });
      return Promise.race([query<Row>(sql, parameters), late]).finally(() => clearTimeout(timer));
    },
  };
}

const REMEDIES: [RegExp, string][] = [
  [NETWORK, 'Check that its server runs and can be reached from here, and the host and port in FLEET_DATABASE_URL.'],
  [/^28000 .*(no encryption|SSL off)/, 'Add ?sslmode=verify-full to FLEET_DATABASE_URL, or let it in by pg_hba.conf.'],
  // MySQL sends an unknown user to a plugin of its choice, which may be off.
  [/^(28|ER_ACCESS_DENIED|ER_PLUGIN_IS_NOT_LOADED)/, 'Check the user and the password in FLEET_DATABASE_URL.'],
  [
    /^(3D000|ER_BAD_DB|ER_NO_DB)/,
    'Create the database, and name it in FLEET_DATABASE_URL: fleet makes only its tables.',
  ],
  [/^(42501|ER_\w+ACCESS_DENIED)/, 'Make this user the owner of the database, or grant it all rights there.'],
  [/^(53100|ER_DISK_FULL|ER_RECORD_FILE_FULL)/, 'Free some space on its server: `fleet prune` drops old runs.'],
  [/^ER_NET_PACKET_TOO_LARGE/, 'Raise max_allowed_packet on its server.'],
  [/^PUBLIC_KEY_RETRIEVAL/, 'MySQL takes this password only over TLS: leave it on, in the server and in the URL.'],
  [/^ER_SECURE_TRANSPORT/, 'Take ssl-mode=DISABLED out of FLEET_DATABASE_URL.'],
  [/does not support (SSL|secure)/, 'Turn TLS on in its server, or do not ask for it in FLEET_DATABASE_URL.'],
  [
    /certificate/,
    "Give the host as its certificate names it, and its authority's file as sslrootcert (PostgreSQL) or ssl-ca (MySQL).",
  ],
];

function explainFault(error: unknown, place: string): Error {
  if (error instanceof FleetError) return error;
  const [, remedy] = REMEDIES.find(([fault]) => fault.test(`${codeOf(error)} ${messageOf(error)}`)) ?? [];
  return new FleetError(`cannot use the database: ${messageOf(error)}`, {
    place,
    remedy: remedy ?? 'Check FLEET_DATABASE_URL, and the log of its server.',
  });
}
