// Private PostgreSQL, MariaDB and MySQL servers on loopback. They die with this process.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { has } from '../support/needs.js';
import { CLEAN_ENV, hasEnded, must, run, until } from './process.js';
import { inWorkspace } from './workspace.js';

export type DatabaseKind = 'postgres' | 'mariadb' | 'mysql';

export interface DatabaseServer {
  port: number;
  /** Its file, with `tls`. */
  certificate: string;
  pid(): number;
  /** Makes an empty database, and gives its URL. */
  create(): Promise<string>;
  query(url: string, sql: string): Promise<Record<string, unknown>[]>;
  /** With `crash`, it gets no time to write anything. */
  halt(how?: { crash?: boolean }): Promise<void>;
  resume(): Promise<void>;
  stop(): Promise<void>;
}

export const DATABASE_PASSWORD = 'lab-database-secret';

const NOBODY = 65_534;
const isRoot = process.getuid?.() === 0;
/** No server runs as root. */
const AS_USER = isRoot
  ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups', '--pdeathsig=KILL']
  : [];
const DEBIAN = '/usr/lib/postgresql';
const POSTGRES_BIN =
  process.env.FLEET_TEST_POSTGRES_BIN ||
  (existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1) ?? '', 'bin') : '');
/** Debian has no MySQL, and its `mysqld` is MariaDB. */
const MYSQLD = process.env.FLEET_TEST_MYSQLD ?? '';

export function hasDatabase(kind: DatabaseKind): boolean {
  if (kind === 'mysql' && !MYSQLD) {
    process.stderr.write("MySQL: skipped. To run it: set FLEET_TEST_MYSQLD to the path of MySQL's mysqld.\n");
    return false;
  }
  if (kind === 'mysql') return has('MySQL', { setpriv: 'util-linux' });
  if (kind === 'mariadb') return has('MariaDB', { mariadbd: 'mariadb-server', setpriv: 'util-linux' });
  const server = existsSync(join(POSTGRES_BIN, 'initdb')) ? {} : { initdb: 'postgresql' };
  return has('PostgreSQL', { ...server, setpriv: 'util-linux' });
}

interface Setup {
  data: string;
  port: number;
  durable: boolean;
  /** The folder of `key.pem` and `certificate.pem`. */
  tls?: string;
}

/**
 * @param durable flush the disk as in production, which tests can do without
 * @param tls take fleet's user only over TLS, with a certificate for "localhost" that is its own authority
 */
export function startDatabase(kind: DatabaseKind, { durable = false, tls = false } = {}): Promise<DatabaseServer> {
  return inWorkspace(async ({ dir, defer, stop }) => {
    const [data, log, port] = [join(dir, 'data'), join(dir, 'log'), await freePort()];
    mkdirSync(data, { mode: 0o700 });
    chmodSync(dir, 0o755);
    if (isRoot) chownSync(data, NOBODY, NOBODY);
    if (tls) await certify(dir);
    const recipe = { postgres, mariadb, mysql }[kind]({ data, port, durable, tls: tls ? dir : undefined });
    await must(run([...AS_USER, ...recipe.init]));
    let child: ChildProcess;
    let made = 0;

    async function resume(): Promise<void> {
      const output = openSync(log, 'a');
      const argv = ['--pdeathsig=KILL', ...AS_USER, ...recipe.serve];
      child = spawn('setpriv', argv, { env: CLEAN_ENV, cwd: '/', stdio: ['ignore', output, output] });
      await until(`${kind} to start`, () => {
        if (hasEnded(child)) throw new Error(readFileSync(log, 'utf8'));
        return recipe.query(recipe.admin, 'select 1').catch(() => false);
      });
    }

    async function halt({ crash = false } = {}): Promise<void> {
      if (hasEnded(child)) return;
      child.kill(crash ? recipe.crash : recipe.shutdown);
      await once(child, 'exit');
    }

    async function create(): Promise<string> {
      const name = `fleet${++made}`;
      for (const statement of recipe.create(name)) await recipe.query(recipe.admin, statement);
      return `${kind}://${name}:${DATABASE_PASSWORD}@127.0.0.1:${port}/${name}`;
    }

    await resume();
    defer(() => halt({ crash: true }));
    const certificate = join(dir, 'certificate.pem');
    return { port, certificate, pid: () => child.pid as number, create, query: recipe.query, halt, resume, stop };
  });
}

async function certify(dir: string): Promise<void> {
  const key = join(dir, 'key.pem');
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  await must(run(['openssl', ...request.split(' '), '-keyout', key, '-out', join(dir, 'certificate.pem')]));
  if (isRoot) chownSync(key, NOBODY, NOBODY);
}

function postgres({ data, port, durable, tls }: Setup) {
  const settings = ['unix_socket_directories=', 'listen_addresses=127.0.0.1', `port=${port}`, `fsync=${durable}`];
  if (tls) {
    writeFileSync(join(tls, 'hba'), 'host all admin 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 trust\n');
    settings.push(
      'ssl=on',
      `ssl_key_file=${tls}/key.pem`,
      `ssl_cert_file=${tls}/certificate.pem`,
      `hba_file=${tls}/hba`,
    );
  }
  return {
    init: [join(POSTGRES_BIN, 'initdb'), '-D', data, '-U', 'admin', '-A', 'trust', '-E', 'UTF8', '--no-sync'],
    serve: [join(POSTGRES_BIN, 'postgres'), '-D', data, ...settings.flatMap((setting) => ['-c', setting])],
    admin: `postgres://admin@127.0.0.1:${port}/postgres`,
    create: (name: string) => [`create user ${name}`, `create database ${name} owner ${name}`],
    shutdown: 'SIGINT',
    crash: 'SIGQUIT',
    async query(url: string, sql: string) {
      const client = new pg.Client(url).on('error', () => {});
      await client.connect();
      return (await client.query(sql).finally(() => client.end())).rows;
    },
  } as const;
}

function mariadb(setup: Setup) {
  const { own, listening, ...common } = mysqlFamily(setup);
  const small = [...own, '--innodb-log-file-size=16M'];
  return {
    ...common,
    init: ['mariadb-install-db', ...small, '--auth-root-authentication-method=normal', '--skip-test-db'],
    serve: ['mariadbd', ...small, ...listening],
  };
}

function mysql(setup: Setup) {
  const { own, listening, ...common } = mysqlFamily(setup);
  return {
    ...common,
    init: [MYSQLD, ...own, '--initialize-insecure'],
    serve: [MYSQLD, ...own, ...listening, '--mysqlx=off', '--sync-binlog=0'],
  };
}

function mysqlFamily({ data, port, tls }: Setup) {
  const certified = tls ? [`--ssl-key=${tls}/key.pem`, `--ssl-cert=${tls}/certificate.pem`] : [];
  return {
    own: ['--no-defaults', `--datadir=${data}`, '--innodb-flush-log-at-trx-commit=2', '--max-allowed-packet=16M'],
    listening: ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${data}/socket`, ...certified],
    admin: `mysql://root@127.0.0.1:${port}/`,
    create: (name: string) => [
      `create database ${name}`,
      `create user ${name}@localhost identified by '${DATABASE_PASSWORD}' require ${tls ? 'ssl' : 'none'}`,
      `grant all on ${name}.* to ${name}@localhost`,
    ],
    shutdown: 'SIGTERM',
    crash: 'SIGKILL',
    async query(url: string, sql: string) {
      const connection = await mysql2.createConnection({ uri: url, allowPublicKeyRetrieval: true });
      return (await connection.query(sql).finally(() => connection.end()))[0] as Record<string, unknown>[];
    },
  } as const;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
