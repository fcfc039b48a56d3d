// Moves the runs of projects through their stages. All that it knows is in the store, so another process can carry on.
import { kill } from '../store/owner.js';
import { WHOLE_RUN } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { messageOf } from '../support/errors.js';
import { clash } from './clashes.js';
import type { Project, Role } from './config/types.js';
import { notify } from './notify.js';
import type { Projects } from './projects.js';
import type { Run } from './request.js';
import { dropOldRuns } from './retention.js';
import { launchRun, START_MS } from './run/launch.js';

const HELD_MS = 3_600_000;
/** A run's process that has not written for this long, though it was told to stop, is in an endless loop. */
const DEAF_MS = 12_000;

export class Dispatcher {
  private readonly notifications = new Set<Promise<void>>();

  /** @param only begin no run but those in this one's chain, as `fleet trigger` does with no server */
  constructor(
    private readonly projects: Projects,
    private readonly only?: { root: number },
  ) {}

  /** Makes every move that can be made now. */
  async tick(): Promise<void> {
    await this.projects.store.noticeDeadRuns();
    for (let moved = true; moved; ) {
      moved = false;
      const runs = await this.projects.runs.unsettled();
      // After the runs are read, so that none was asked for under a later fleet.yaml than the one in use.
      if (!(await this.projects.refresh())) return;
      // A project's runs never overlap, and neither do their before and after runs.
      const busy = new Set(
        runs.filter(({ stage }) => stage !== 'queued' && stage !== 'held').map(({ project }) => project),
      );
      for (const run of runs) if (await this.advance(run, busy)) moved = true;
    }
  }

  /** Resolves when the notifications under way are done. */
  async drain(): Promise<void> {
    await Promise.all(this.notifications);
  }

  /** Resolves to whether anything changed. */
  private async advance(run: Run, busy: Set<string>): Promise<boolean> {
    const { runs, config } = this.projects;
    const project = config.projects.get(run.project);
    const ended = run.endedAt !== null;
    if (run.stage === 'closing') return this.close(run, project);
    if (run.stage === 'starting' && (run.status === 'interrupted' || (!ended && (await this.isSilent(run, START_MS)))))
      return runs.requeue(run).then(() => true);
    if (run.stage === 'starting' || run.stage === 'running')
      return ended ? this.ended(run, project) : this.guard(run, project);
    if (ended) {
      // If nothing has run, there is nothing to clean up or to tell of.
      const begun =
        run.stage === 'preparing' && (run.status === 'failed' || (await this.children(run, 'before')).length > 0);
      return begun ? this.ended(run, project) : runs.move(run, 'settled');
    }
    if (!project || project.disabled)
      return this.end(run, 'cancelled', `the project ${project ? 'is disabled' : 'is no longer in fleet.yaml'}`);
    if (run.stage === 'preparing') return this.prepare(run, project);
    if (run.stage === 'held')
      return (
        Date.now() - run.queuedAt > HELD_MS && this.end(run, 'cancelled', 'it was held for an hour, and never started')
      );
    if (busy.has(run.project) || (this.only && this.only.root !== run.root && !run.request.link)) return false;
    busy.add(run.project);
    return runs.move(run, 'preparing');
  }

  private async prepare(run: Run, project: Project): Promise<boolean> {
    const befores = await this.children(run, 'before');
    if (befores.some(({ stage }) => stage !== 'settled')) return false;
    const bad = befores.find(({ status }) => status !== 'ok');
    if (bad)
      return this.end(run, 'failed', `${bad.project}, which runs before it, ended as ${bad.status} (run ${bad.id})`);
    if (await this.queueNext(run, project, 'before')) return true;
    const { projects, maxRuns } = this.projects.config;
    const fits = (running: string[]): boolean =>
      running.length < maxRuns && !running.some((name) => clash(project, projects.get(name)));
    // Asked first without the write lock, since a run may wait here for hours.
    const going = (await this.projects.runs.unsettled()).filter(({ status }) => status === 'running');
    const claim = fits(going.map((other) => other.project)) && (await this.projects.runs.claim(run, fits));
    if (!claim) return false;
    this.projects.log(`${run.project}: run ${run.id} started (${run.startedBy})`);
    launchRun(this.projects, run, project, claim);
    return true;
  }

  private async guard(run: Run, project: Project | undefined): Promise<boolean> {
    const late = Date.now() - run.createdAt > (project?.timeoutMs ?? Infinity);
    if (run.stage !== 'running' || !(late || run.cancelRequested) || !(await this.isSilent(run, DEAF_MS))) return false;
    if (kill(run.owner)) {
      const why = run.cancelRequested ? 'was cancelled' : 'took longer than its timeout';
      await this.projects.runs.note(
        run,
        WHOLE_RUN,
        `the run ${why}, and its process was killed since it did not answer`,
      );
    }
    return false;
  }

  /** The time for which the database was away does not count. */
  private async isSilent({ silentMs }: Run, forMs: number): Promise<boolean> {
    const { database } = this.projects.store;
    return silentMs >= forMs && (await database.reachableSince()) + forMs <= database.now();
  }

  private async ended(run: Run, project: Project | undefined): Promise<boolean> {
    const { runs, store, log } = this.projects;
    if (!(await runs.move(run, 'closing'))) return true;
    // It was cancelled while it waited for one of these.
    for (const child of await this.children(run, 'before'))
      if (child.endedAt === null) await store.requestCancel(child);
    log(`${run.project}: run ${run.id} ${run.status} after ${formatDuration((run.endedAt ?? 0) - run.createdAt)}`);
    if (!project) return true;
    const sent = notify(this.projects, project, run)
      .catch((error) => log(`${run.project}: ${messageOf(error)}`))
      .finally(() => this.notifications.delete(sent));
    this.notifications.add(sent);
    return true;
  }

  private async close(run: Run, project: Project | undefined): Promise<boolean> {
    const children = await this.children(run, 'before', 'after');
    if (children.some(({ stage }) => stage !== 'settled')) return false;
    if (project && (await this.queueNext(run, project, 'after'))) return true;
    // A dry run has changed nothing for others to follow.
    const follows = run.status === 'ok' && !run.request.settings?.dryRun;
    if (project && follows && (await this.queueNext(run, project, 'downstream'))) return true;
    if ((await this.projects.runs.move(run, 'settled')) && project) await dropOldRuns(this.projects, project);
    return true;
  }

  private async children(run: Run, ...roles: Role[]): Promise<Run[]> {
    return (await this.projects.runs.chain(run)).filter(
      ({ key, request }) => request.link && roles.some((role) => key.startsWith(`${run.id}-${role}-`)),
    );
  }

  /** Queues the first entry of a role that has no run yet. Its key makes that happen once, however the list is edited. */
  private async queueNext(run: Run, project: Project, role: Role): Promise<boolean> {
    const { runs, config } = this.projects;
    const chain = await runs.chain(run);
    const seen = new Map<string, number>();
    for (const { name } of project[role]) {
      const nth = (seen.get(name) ?? 0) + 1;
      seen.set(name, nth);
      const key = `${run.id}-${role}-${nth}`;
      const own = chain.filter((other) => other.project === name);
      if (own.some((other) => other.key === key) || (role !== 'before' && config.projects.get(name)?.disabled))
        continue;
      // A chain stays at one commit of each project, through retries too.
      const { sha, branch } = own.find(({ request }) => request.sha)?.request ?? {};
      const settings = run.request.settings?.dryRun ? { dryRun: true } : {};
      const request = { link: { project: project.name, role, nth }, settings, sha, branch };
      const startedBy = `${role === 'downstream' ? 'downstream of' : role} ${project.name}`;
      await this.projects.add({ project: name, key, request, startedBy, root: run.root });
      return true;
    }
    return false;
  }

  private async end(run: Run, status: 'failed' | 'cancelled', error: string): Promise<boolean> {
    await this.projects.runs.end(run, status, error);
    return true;
  }
}
