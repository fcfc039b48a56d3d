// Reads what each page needs, and renders it. The server and `fleet report` both come through here.
import { html } from 'hono/html';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import { type BuildRecord, WHOLE_RUN } from '../../store/types.js';
import { type AnyRun, describeRun, describeRuns, filesOf } from '../overview.js';
import type { Projects } from '../projects.js';
import { buildPage } from './build.js';
import script from './fleet.browser.js';
import { storedLog } from './log.js';
import type { Html, Site } from './parts.js';
import { crumbsOf, runPage } from './run.js';
import baseStyle from './styles/base.css';
import listsStyle from './styles/lists.css';
import logStyle from './styles/log.css';
import narrowStyle from './styles/narrow.css';
import runStyle from './styles/run.css';

export const ASSETS: Record<string, [type: string, text: string]> = {
  'fleet.css': ['text/css; charset=utf-8', baseStyle + listsStyle + runStyle + logStyle + narrowStyle],
  'fleet.js': ['text/javascript; charset=utf-8', script],
};

export class Renderer {
  /** @param has whether a run has a page */
  constructor(
    private readonly site: Site,
    private readonly store: Store,
    private readonly projects?: Projects,
    private readonly has: (run: StoredRun) => boolean = () => true,
  ) {}

  async run(stored: StoredRun): Promise<Html> {
    const { store, site, projects } = this;
    const run = await describeRun(store, stored);
    const { lines, last } = await storedLog(store.history, run, WHOLE_RUN);
    const others = run.of && projects ? await projects.runs.chain(run.of) : [];
    const view = {
      run,
      builds: await store.history.builds(run),
      steps: await store.history.steps(run),
      log: last > 0 ? html`<h2>On the server</h2><div class="log" tabindex="0">${lines}</div>` : html``,
      chain: await describeRuns(
        store,
        others.filter((other) => other.seq !== run.seq && this.has(other)).slice(0, 100),
      ),
      files: await filesOf(store, run),
      mayRetry: this.isOurs(run),
    };
    return runPage(site, view, crumbsOf(site, run, this.isOurs(run)));
  }

  async build(run: AnyRun, build: BuildRecord): Promise<Html> {
    const { history } = this.store;
    const steps = (await history.steps(run, build.position)).get(build.position) ?? [];
    const log = await storedLog(history, run, build.position);
    return buildPage(this.site, { run, build, steps, log }, crumbsOf(this.site, run, this.isOurs(run)));
  }

  private isOurs({ of }: AnyRun): boolean {
    const config = this.projects?.config;
    return of !== undefined && of.source === config?.source && config.projects.has(of.project);
  }
}
