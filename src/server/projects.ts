import { stat } from 'node:fs/promises';
import { type NewRun, ProjectRuns } from '../store/project-runs.js';
import type { Store } from '../store/store.js';
import { GIVEN_FILES } from '../store/types.js';
import { FleetError, messageOf } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { readConfig } from './config/read.js';
import type { Project, ServerConfig } from './config/types.js';
import { narrows, type Run, type RunRequest } from './request.js';

const MOST_QUEUED = 200;
const SETTLE_MS = 150;

/** A request that is sound, but cannot be met. `status` is for HTTP. */
export class Refusal extends FleetError {
  constructor(
    readonly status: 400 | 403 | 404 | 409 | 429,
    cause: string,
    remedy?: string,
  ) {
    super(cause, { remedy });
  }
}

/** One fleet.yaml and its runs: what every trigger, page and route works on. */
export class Projects {
  readonly runs: ProjectRuns<RunRequest>;
  /** Why the latest edit of fleet.yaml is not in use. */
  configError: string | undefined;
  private readonly file = { version: '', since: 0, read: '' };

  constructor(
    readonly store: Store,
    /** Replaced when the file changes. */
    public config: ServerConfig,
    /** The server's own log. */
    readonly log: (message: string) => void,
  ) {
    this.runs = new ProjectRuns(store.database, config.source);
  }

  /**
   * Reads fleet.yaml again if it has changed. Resolves to false while an edit is too fresh to read: the first half of a
   * file may be sound by itself.
   */
  async refresh(): Promise<boolean> {
    const { file, config } = this;
    const stats = await stat(config.source).catch(() => undefined);
    const version = `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
    if (version === file.read) return true;
    if (version !== file.version) Object.assign(file, { version, since: Date.now() });
    if (Date.now() - file.since < SETTLE_MS) return false;
    try {
      this.config = await readConfig(config.source);
      this.configError = undefined;
      if (file.read !== '') this.log('reloaded the projects');
    } catch (error) {
      this.configError = messageOf(error);
      this.log(`${this.configError}\nThe last good version stays in use.`);
    }
    file.read = version;
    return true;
  }

  named(name: string): Project {
    const project = this.config.projects.get(name);
    if (project) return project;
    throw new Refusal(404, `there is no project "${name}"`, didYouMean(name, this.config.projects.keys()));
  }

  /** Queues a run that somebody has asked for. A key that is taken gives the run that has it. */
  async trigger(order: NewRun<RunRequest>, { byHand = true } = {}): Promise<Run> {
    const { name, disabled, manual, work } = this.named(order.project);
    const known = order.key === undefined ? undefined : await this.runs.byKey(name, order.key);
    if (known) return known;
    if (disabled) throw new Refusal(403, `the project ${name} is disabled`);
    if (byHand && !manual)
      throw new Refusal(403, `the project ${name} cannot be started by hand: it has manual: false`);
    if ('command' in work && narrows(order.request))
      throw new Refusal(
        400,
        `the project ${name} is a command, and has no hosts to narrow`,
        'Only set tags, as in version=2.',
      );
    if ((await this.runs.latest(name, MOST_QUEUED, ['queued'])).length === MOST_QUEUED) {
      throw new Refusal(429, `the project ${name} has ${MOST_QUEUED} runs queued already`, 'Wait, or cancel some.');
    }
    return (await this.add(order)) as Run;
  }

  /** A dry run is stored as one from the start, since it may fail before it has a plan. */
  add(order: NewRun<RunRequest>): Promise<Run | undefined> {
    const dryRun = this.config.projects.get(order.project)?.settings.dryRun || order.request.settings?.dryRun;
    return this.runs.add({ ...order, dryRun });
  }

  /** Runs the hosts that were not ok again, with the same commit and artifacts. If there are none, the whole of it. */
  async retry(run: Run, startedBy: string): Promise<Run> {
    if (run.endedAt === null) throw new Refusal(409, `run ${run.id} is still going`);
    const builds = await this.store.history.builds(run);
    const partly = builds.some(({ status }) => status !== 'ok');
    // One that never got as far as its builds still stands for the hosts of the run that it retried.
    const retryOf = partly ? run.id : builds.length === 0 ? run.request.retryOf : undefined;
    const someOk = run.request.someOk || builds.some(({ status }) => status === 'ok');
    const kept = retryOf === undefined ? {} : { artifacts: run.request.artifacts, someOk };
    const { narrow, settings, stash, sha, branch, link } = run.request;
    const request = { narrow, settings, stash, sha, branch, link, retryOf, ...kept, description: `retry of ${run.id}` };
    const held = (await this.store.files.list(run)).some(({ position }) => position === GIVEN_FILES);
    const again = await this.trigger({ project: run.project, request, startedBy, root: run.root, held });
    if (held) {
      await this.store.files.copy(run, again, GIVEN_FILES);
      await this.runs.move(again, 'queued');
    }
    return again;
  }
}
