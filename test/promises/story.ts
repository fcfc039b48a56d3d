// What the recorded stores hold, and how they are read back.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const FIXTURES = fileURLToPath(new URL('fixtures', import.meta.url));
export const KINDS = ['sqlite', 'postgres', 'mariadb', 'mysql'] as const;
/** In a dump, these stand for the project's folder and the machine's name. */
export const [FOLDER, MACHINE] = ['/srv/recorded', 'recorded-machine'];

export const STORY = Object.fromEntries(
  readdirSync(join(FIXTURES, 'story')).map((name) => [name, readFileSync(join(FIXTURES, 'story', name), 'utf8')]),
);

/** All that the commands show of a store. */
export async function readBack(fleet) {
  const runs = JSON.parse(await fleet('runs', '--json'));
  for (const run of runs) {
    run.shown = JSON.parse(await fleet('show', run.id, '--json'));
    run.log = (await fleet('logs', run.id)).split('\n');
  }
  return runs;
}
