import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { has } from '../support/needs.js';
import { BIN, project } from '../support/project.js';

const TOUCH = ['exec', '--hosts', 'localhost', '--', 'touch touched'];

test('several processes can make and share one store at once', async () => {
  const { fleet } = project({
    'hosts.json': JSON.stringify([...'abcdef'].map((name) => ({ host: 'localhost', name }))),
  });
  const runs = await Promise.all(
    [1, 2, 3, 4].map((n) => fleet(['exec', '--hosts', 'hosts.json', '--json', '--', `echo ${n}`])),
  );
  expect(runs.map(({ code }) => code)).toEqual([0, 0, 0, 0]);
  for (const { json } of runs) {
    expect((await fleet(['show', json.id, '--json'])).json.builds.map(({ changed }) => changed)).toEqual([
      1, 1, 1, 1, 1, 1,
    ]);
  }
});

test('the run and all its builds are stored before any host is touched', async () => {
  const { fleet, env, read } = project({
    'hosts.json': JSON.stringify([...'abc'].map((name) => ({ host: 'localhost', name }))),
  });
  const look = `[ -e seen.json ] || '${process.execPath}' '${BIN}' show --json >seen.json`;
  await fleet(['exec', '--hosts', 'hosts.json', '--parallel', '1', '--', look]);
  expect(JSON.parse(read('seen.json')).builds.map(({ status }) => status)).toEqual(['running', 'queued', 'queued']);
  const db = new Sqlite(`${env.FLEET_HOME}/fleet.db`);
  expect(db.pragma('journal_mode', { simple: true })).toBe('wal');
  db.close();
});

test.each([
  ['a file where the folder should be', { '.state': '' }, /cannot use the state folder.*\n.*FLEET_HOME/],
  ['a damaged store', { '.state/fleet.db': 'not a database, '.repeat(100) }, /fleet.db: the store is damaged/],
])('%s is a clear error, and no host is touched', async (_, files, message) => {
  const { fleet, path } = project(files);
  const { code, stderr } = await fleet(TOUCH);
  expect([code, stderr, existsSync(path('touched'))]).toEqual([2, expect.stringMatching(message), false]);
});

test('a store from a newer fleet is refused, not damaged', async () => {
  const { fleet, env } = project();
  await fleet(TOUCH);
  const db = new Sqlite(`${env.FLEET_HOME}/fleet.db`);
  db.exec('insert into fleet_migrations values (999)');
  db.close();
  expect((await fleet(TOUCH)).stderr).toMatch(/the store has format 999.*\n\s*Upgrade fleet/);
});

describe.skipIf(!has('a full disk', { unshare: 'util-linux' }, { root: true }))('a full disk', () => {
  /** Runs a script that has `fleet`, with a small disk of its own for the store. */
  function onSmallDisk(files, script) {
    const { dir, env } = project(files);
    mkdirSync(env.FLEET_HOME);
    const setUp = `mount -t tmpfs -o size=1m tmpfs "$FLEET_HOME"; fleet() { '${process.execPath}' '${BIN}' "$@" 2>&1; echo "exit $?"; }`;
    return execFileSync('unshare', ['--mount', 'sh', '-c', `${setUp}\n${script}`], { cwd: dir, env, encoding: 'utf8' });
  }

  test('before the run is a clear error', () => {
    const output = onSmallDisk(
      {},
      'cat /dev/zero >.state/fill 2>/dev/null; fleet exec --hosts localhost -- touch touched; ls',
    );
    expect(output).toMatch(/^error: .*the disk is full\n.*Free some space.*\nexit 2\n$/);
  });

  test('in the middle stops further changes, and the run can be resumed once there is room', () => {
    const scenario = `export default (host) => {
      host.exec('echo one >>trace; [ -e filled ] || cat /dev/zero >.state/fill; touch filled');
      host.exec('echo two >>trace');
    }`;
    const script = 'fleet run --hosts localhost; cat trace; rm .state/fill; fleet resume --force; tail -1 trace';
    expect(onSmallDisk({ 'fleetfile.ts': scenario }, script)).toMatch(
      /the disk is full.*exit 1\none\n(?!two).*exit 0\ntwo\n$/s,
    );
  });
});
