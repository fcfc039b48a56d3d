// Private PostgreSQL and MariaDB servers on loopback. They die with this process.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { has } from '../support/needs.js';
import { CLEAN_ENV, hasEnded, must, run, until } from './process.js';
import { inWorkspace } from './workspace.js';

export type DatabaseKind = 'postgres' | 'mysql';

export interface DatabaseServer {
  port: number;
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
/** Neither server runs as root. */
const AS_USER = isRoot
  ? ['setpriv', `--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups', '--pdeathsig=KILL']
  : [];
const DEBIAN = '/usr/lib/postgresql';
const POSTGRES_BIN = existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1) ?? '', 'bin') : '';

export function hasDatabase(kind: DatabaseKind): boolean {
  if (kind === 'mysql') return has('MariaDB', { mariadbd: 'mariadb-server', setpriv: 'util-linux' });
  const server = existsSync(join(POSTGRES_BIN, 'initdb')) ? {} : { initdb: 'postgresql' };
  return has('PostgreSQL', { ...server, setpriv: 'util-linux' });
}

/** @param durable flush the disk as in production, which tests can do without */
export function startDatabase(kind: DatabaseKind, { durable = false } = {}): Promise<DatabaseServer> {
  return inWorkspace(async ({ dir, defer, stop }) => {
    const [data, log, port] = [join(dir, 'data'), join(dir, 'log'), await freePort()];
    mkdirSync(data, { mode: 0o700 });
    chmodSync(dir, 0o755);
    if (isRoot) chownSync(data, NOBODY, NOBODY);
    const recipe = kind === 'postgres' ? postgres(data, port, durable) : mariadb(data, port);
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
    return { port, pid: () => child.pid as number, create, query: recipe.query, halt, resume, stop };
  });
}

function postgres(data: string, port: number, durable: boolean) {
  const settings = ['unix_socket_directories=', 'listen_addresses=127.0.0.1', `port=${port}`, `fsync=${durable}`];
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

function mariadb(data: string, port: number) {
  const own = [
    '--no-defaults',
    `--datadir=${data}`,
    '--innodb-log-file-size=16M',
    '--innodb-flush-log-at-trx-commit=2',
  ];
  return {
    init: ['mariadb-install-db', ...own, '--auth-root-authentication-method=normal', '--skip-test-db'],
    serve: ['mariadbd', ...own, '--bind-address=127.0.0.1', `--port=${port}`, `--socket=${data}/socket`],
    admin: `mysql://root@127.0.0.1:${port}/`,
    create: (name: string) => [
      `create database ${name}`,
      `grant all on ${name}.* to ${name}@localhost identified by '${DATABASE_PASSWORD}'`,
    ],
    shutdown: 'SIGTERM',
    crash: 'SIGKILL',
    async query(url: string, sql: string) {
      const connection = await mysql.createConnection(url);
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
