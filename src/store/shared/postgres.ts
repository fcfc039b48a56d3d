import { PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler } from 'kysely';
import pg from 'pg';
import { codeOf, messageOf } from '../../support/errors.js';
import { CONNECT_MS, MOST_CONNECTIONS, type Server, SILENT_SECONDS } from './server.js';
import { postgresTls } from './tls.js';

/** "fleet" in ASCII. */
const LOCK = 0x666c656574;
/** A lost connection, a deadlock, a shutdown or a start, too many clients, a silent transaction, or a standby. */
const PASSING = /^(08|40|57P0[1235]|53300|25P03|25006)/;

export function connectionOf(url: string): pg.PoolConfig {
  return {
    connectionString: postgresTls(url),
    connectionTimeoutMillis: CONNECT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: CONNECT_MS,
    fallback_application_name: 'fleet',
  };
}

/** A pool whose connections may drop at any time without ending the process. */
export function poolOf(url: string, more: pg.PoolConfig = {}): pg.Pool {
  const pool = new pg.Pool({ ...connectionOf(url), max: MOST_CONNECTIONS, ...more });
  return pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
}

export function passes(error: unknown): boolean {
  const code = codeOf(error);
  return code === undefined
    ? /^(Connection terminated|timeout e|Client .*not queryable)/.test(messageOf(error))
    : PASSING.test(code);
}

export function postgres(url: string): Server {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = poolOf(url, { types });
  return {
    kind: 'postgres',
    schema: 'fleet',
    dialect: {
      createAdapter: () => new PostgresAdapter(),
      createIntrospector: (db) => new PostgresIntrospector(db),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    },
    async connect() {
      const client = await pool.connect();
      return {
        async query(sql, parameters = []) {
          const { rows = [], rowCount } = await client.query(sql, parameters.map(withoutNul));
          return { rows, numAffectedRows: BigInt(rowCount ?? 0) };
        },
        release: (broken) => client.release(broken),
      };
    },
    begin: (alone) => [
      `begin isolation level read committed; set local idle_in_transaction_session_timeout = '${SILENT_SECONDS}s'`,
      ...(alone ? [`select pg_advisory_xact_lock(${LOCK})`] : []),
    ],
    commit: () => ['commit'],
    about: 'select extract(epoch from clock_timestamp()) * 1000 as now, 200000000 as largest',
    uptime: 'select extract(epoch from now() - pg_postmaster_start_time()) as "Value"',
    passes,
    end: () => pool.end(),
  };
}

/** PostgreSQL's text cannot hold it, and a host's output in an error may. */
function withoutNul(value: unknown): unknown {
  return typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;
}
