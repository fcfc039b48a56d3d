// npx tsx test/promises/record-store.ts: records a store of the present format on each kind of database.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Sqlite from 'better-sqlite3';
import { MIGRATIONS } from '../../src/store/migrations.js';
import { hasDatabase, startDatabase } from '../lab/databases.js';
import { FIXTURES, FOLDER, KINDS, MACHINE, readBack, STORY } from './story.js';

const BIN = fileURLToPath(new URL('../../bin/fleet.js', import.meta.url));
const target = join(FIXTURES, `format-${MIGRATIONS.length}`);
mkdirSync(target, { recursive: true });

// A released record is never made again.
for (const kind of KINDS.filter((kind) => !existsSync(join(target, `${kind}.sql`)))) {
  if (kind !== 'sqlite' && !hasDatabase(kind)) process.exit(1);
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'fleet-record-')));
  const server = kind === 'sqlite' ? undefined : await startDatabase(kind);
  const url = (await server?.create()) ?? '';
  const env = { PATH: process.env.PATH, FLEET_HOME: join(cwd, 'state'), FLEET_DATABASE_URL: url };
  const fleet = (...args) => spawnSync(process.execPath, [BIN, ...args], { cwd, env, encoding: 'utf8' }).stdout;
  for (const [name, text] of Object.entries(STORY)) writeFileSync(join(cwd, name), text);
  fleet('trigger', 'pack', '--wait', '--description', 'the first');
  fleet('run', '--hosts', 'hosts.yaml', '--tags', 'web', '--secrets', 'secrets.yaml', '--parallel', '1');
  const dump = server ? dumpServer(kind, url) : dumpSqlite(join(env.FLEET_HOME, 'fleet.db'));
  const neutral = (text) =>
    text
      .replaceAll(cwd, FOLDER)
      .replace(new RegExp(`(@| on |"machine\\\\?":\\\\?")${hostname()}\\b`, 'g'), `$1${MACHINE}`)
      .replace(/[\da-f-]{36}\/pid:\[\d+\]/g, MACHINE);
  writeFileSync(join(target, `${kind}.sql`), neutral(dump));
  writeFileSync(join(target, `${kind}.json`), neutral(`${JSON.stringify(await readBack(fleet), null, 1)}\n`));
  await server?.stop();
  rmSync(cwd, { recursive: true });
}

function dumpServer(kind, url) {
  const { hostname: host, port, username, password } = new URL(url);
  const [program, ...args] =
    kind === 'postgres'
      ? ['pg_dump', '--no-owner', '--inserts', url]
      : [
          'mariadb-dump',
          '--compact',
          '--no-tablespaces',
          '--hex-blob',
          `-h${host}`,
          `-P${port}`,
          `-u${username}`,
          `-p${password}`,
          username,
        ];
  return execFileSync(program, args, { encoding: 'utf8' }).replace(/^(--.*|\\.*|\/\*.*|)\n/gm, '');
}

function dumpSqlite(file) {
  const db = new Sqlite(file);
  const objects = db.prepare("select type, name, sql from sqlite_master where name not like 'sqlite_%'").all();
  const rows = objects.flatMap(({ type, name }) => {
    if (type !== 'table') return [];
    const columns = db.prepare(`select * from ${name}`).columns();
    const values = columns.map((column) => `quote("${column.name}")`).join(" || ', ' || ");
    return db.prepare(`select 'INSERT INTO ${name} VALUES (' || ${values} || ')' from ${name}`).pluck().all();
  });
  return `${[...objects.map(({ sql }) => sql), ...rows].join(';\n')};\n`;
}
