// `fleet report`: the pages as files that need no server.
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Store } from '../../store/store.js';
import { displayPath } from '../../support/call-site.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { describeRuns, projectStates, queueOf } from '../overview.js';
import type { Projects } from '../projects.js';
import { homePage, projectPage } from './home.js';
import type { Html, Site } from './parts.js';
import { ASSETS, Renderer } from './render.js';

const MARK = '.fleet-report';
const OWN_PAGE = /^(project-.*|run-\w+(-\d+)?)\.html$/;

const SITE: Site = {
  live: false,
  home: 'index.html',
  asset: (name) => name,
  project: (name) => `project-${name}.html`,
  run: (id) => `run-${id}.html`,
  build: (id, position) => `run-${id}-${position + 1}.html`,
  route: () => '',
};

/** Resolves to the number of runs in it. The pages of an earlier report that are no longer wanted are removed. */
export async function writeReport(folder: string, most: number, store: Store, projects?: Projects): Promise<number> {
  const place = displayPath(folder);
  const written = new Set<string>();
  async function write(name: string, content: Html | string): Promise<void> {
    const temp = join(folder, `${MARK}-new`);
    await writeFile(temp, String(await content));
    await rename(temp, join(folder, name));
    written.add(name);
  }
  try {
    await mkdir(folder, { recursive: true });
    const before = await readdir(folder);
    if (!before.includes(MARK) && before.some((name) => name === SITE.home || name in ASSETS || OWN_PAGE.test(name))) {
      throw new FleetError('holds pages that are not from fleet report', { place, remedy: 'Name another folder.' });
    }
    await write(MARK, '');
    const states = projects ? await projectStates(projects) : [];
    const recent = await describeRuns(store, await store.history.latest(most));
    const queue = projects ? await queueOf(projects) : [];
    const runs = new Map(
      [...recent, ...queue, ...states.flatMap(({ last }) => last ?? [])].map((run) => [run.seq, run]),
    );
    const renderer = new Renderer(SITE, store, projects, ({ seq }) => runs.has(seq));
    for (const [name, [, text]] of Object.entries(ASSETS)) await write(name, text);
    for (const run of runs.values()) {
      for (const build of await store.history.builds(run))
        await write(SITE.build(run.id, build.position), await renderer.build(run, build));
      await write(SITE.run(run.id), await renderer.run(run));
    }
    for (const state of states) {
      const { name } = state.project;
      const own = [...runs.values()].filter(({ of }) => of?.project === name && of.source === projects?.config.source);
      await write(SITE.project(name), projectPage(SITE, state, own));
    }
    await write(
      SITE.home,
      homePage(SITE, { projects: states, queue, recent: recent.filter(({ status }) => status !== 'queued') }),
    );
    for (const name of before) if (OWN_PAGE.test(name) && !written.has(name)) await rm(join(folder, name));
    return runs.size;
  } catch (error) {
    if (error instanceof FleetError) throw error;
    throw new FleetError(`cannot be written: ${messageOf(error)}`, {
      place,
      remedy: 'Name a folder that you can write.',
    });
  }
}
