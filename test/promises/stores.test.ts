// Stores as each release wrote them must open whole in this one.
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { MIGRATIONS } from '../../src/store/migrations.js';
import { hasDatabase, startDatabase } from '../lab/databases.js';
import { TOKEN } from '../server/server.js';
import { project } from '../support/project.js';
import { FIXTURES, FOLDER, KINDS, MACHINE, readBack, STORY } from './story.js';

const FORMATS = readdirSync(FIXTURES).filter((name) => name.startsWith('format-'));
const CASES = KINDS.filter((kind) => kind === 'sqlite' || hasDatabase(kind)).flatMap((kind) =>
  FORMATS.map((format) => [format, kind]),
);

test('the present format has a record', () => expect(FORMATS).toContain(`format-${MIGRATIONS.length}`));

test.each(CASES)('%s on %s shows all that it did, and its failed run resumes', async (format, kind) => {
  const server = kind === 'sqlite' ? undefined : await startDatabase(kind);
  onTestFinished(() => server?.stop());
  const url = (await server?.create()) ?? '';
  const work = project({ ...STORY, mended: '', 'conf-b': 'x\n' }, { FLEET_DATABASE_URL: url, FLEET_TOKEN: TOKEN });
  const recorded = (name) =>
    readFileSync(join(FIXTURES, format, name), 'utf8')
      .replaceAll(FOLDER, work.dir)
      .replaceAll(MACHINE, hostname());
  if (server) await server.query(kind === 'postgres' ? url : `${url}?multipleStatements=true`, recorded(`${kind}.sql`));
  else {
    mkdirSync(work.env.FLEET_HOME);
    new Sqlite(join(work.env.FLEET_HOME, 'fleet.db')).exec(recorded('sqlite.sql')).close();
  }
  const before = JSON.parse(recorded(`${kind}.json`));
  expect(await readBack(async (...args) => (await work.fleet(args)).stdout)).toMatchObject(before);

  const resumed = await work.fleet(['resume', before[0].id]);
  expect(resumed.code, resumed.stdout + resumed.stderr).toBe(0);
  expect(work.read('trace')).toBe('last true,true true 0,255\n');

  const { output } = work.start(['serve', '--listen', '127.0.0.1:0']);
  await expect.poll(() => output.stdout, { timeout: 60_000 }).toContain('Listening on');
  const ask = (path) =>
    fetch(`${/Listening on (\S+)/.exec(output.stdout)[1]}api/${path}`, {
      headers: { authorization: `Bearer ${TOKEN}` },
    });
  expect(await (await ask('projects')).json()).toMatchObject([
    { lastRun: { id: before[1].id, description: 'the first' } },
  ]);
  expect(await (await ask(`runs/${before[1].id}/files/bundle`)).text()).toBe('packed\n');
});
