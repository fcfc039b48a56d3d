import { MysqlAdapter, MysqlIntrospector, MysqlQueryCompiler } from 'kysely';
import driver, { type Pool, type PoolConnection, type ResultSetHeader, type SslOptions } from 'mysql2/promise';
import { codeOf, messageOf } from '../../support/errors.js';
import { CONNECT_MS, MOST_CONNECTIONS, type Server, SILENT_SECONDS } from './server.js';
import { mysqlTls } from './tls.js';

/** Locks belong to the whole server, not to one database. MySQL 9.6 has no md5(). */
const LOCK = "concat('fleet ', left(sha2(database(), 256), 32))";
/** Too many clients, a shutdown, a lock's time-out, a deadlock, a replica, or a session that the server has ended. */
const PASSING = [1040, 1053, 1205, 1213, 1290, 1317, 1927, 4031];
const SETTINGS = [
  // The driver's quoting relies on backslashes, which a server's own mode may have turned off.
  `set session sql_mode = 'STRICT_ALL_TABLES', wait_timeout = ${SILENT_SECONDS}, time_zone = '+00:00'`,
  'set session transaction isolation level read committed',
];

function poolOf(uri: string, ssl?: SslOptions): Pool {
  return driver.createPool({
    uri,
    ssl,
    charset: 'utf8mb4',
    connectTimeout: CONNECT_MS,
    connectionLimit: MOST_CONNECTIONS,
    maxIdle: MOST_CONNECTIONS - 1,
    idleTimeout: (SILENT_SECONDS * 1000) / 2,
    flags: ['-LOCAL_FILES'],
  });
}

export function mysql(url: string): Server {
  const { uri, ssl, optional } = mysqlTls(url);
  const asked = poolOf(uri, ssl);
  let plain: Pool | undefined;
  const ready = new WeakSet<object>();

  async function take(): Promise<PoolConnection> {
    if (plain) return plain.getConnection();
    return asked.getConnection().catch((error) => {
      if (!optional || codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
      plain ??= poolOf(uri);
      return plain.getConnection();
    });
  }

  async function prepare(connection: PoolConnection): Promise<void> {
    if (ready.has(connection.connection)) return;
    for (const setting of SETTINGS) await connection.query(setting);
    ready.add(connection.connection);
  }

  return {
    kind: 'mysql',
    dialect: {
      createAdapter: () => new MysqlAdapter(),
      createIntrospector: (db) => new MysqlIntrospector(db),
      createQueryCompiler: () => new MysqlQueryCompiler(),
    },
    async connect() {
      const connection = await take();
      return {
        async query<Row>(sql: string, parameters: readonly unknown[] = []) {
          await prepare(connection);
          const [result] = await connection.query(sql, [...parameters]);
          if (Array.isArray(result)) return { rows: result as Row[] };
          return { rows: [], numAffectedRows: BigInt((result as ResultSetHeader).affectedRows) };
        },
        release: (broken) => (broken ? connection.destroy() : connection.release()),
      };
    },
    begin: (alone) => [...(alone ? [`select get_lock(${LOCK}, 86400)`] : []), 'begin'],
    commit: (alone) => ['commit', ...(alone ? [`select release_lock(${LOCK})`] : [])],
    // A character takes up to three bytes.
    about: 'select unix_timestamp(now(3)) * 1000 as now, @@max_allowed_packet div 3 - 1000 as largest',
    uptime: "show global status like 'Uptime'",
    passes: (error) =>
      PASSING.includes((error as { errno?: number }).errno ?? 0) ||
      codeOf(error) === 'PROTOCOL_CONNECTION_LOST' ||
      // The driver gives a link that drops in the TLS handshake the code of a bad certificate.
      /closed state|socket disconnected|ECONNRESET|EPIPE/.test(messageOf(error)),
    async end() {
      await Promise.all([asked.end(), plain?.end()]);
    },
  };
}
