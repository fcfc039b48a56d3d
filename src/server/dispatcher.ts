// Moves the runs of projects through their stages. All that it knows is in the store, so another process can carry on.
import { kill } from '../store/owner.js';
import { WHOLE_RUN } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { messageOf } from '../support/errors.js';
import type { Project, Role } from './config/types.js';
import { notify } from './notify.js';
import type { Projects } from './projects.js';
import type { Run } from './request.js';
import { dropOldRuns } from './retention.js';
import { launchRun } from './run/launch.js';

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
    if (run.stage === 'starting' && run.status === 'interrupted') return runs.requeue(run).then(() => true);
    if (run.stage === 'starting' || run.stage === 'running')
      return ended ? this.ended(run, project) : this.guard(run, project);
    if (ended) return run.stage === 'preparing' ? this.ended(run, project) : runs.move(run, 'settled');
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
    for (const index of project.before.keys()) {
      const { child, added } = await this.linked(run, project, 'before', index);
      if (child.stage !== 'settled') return added;
      if (child.status !== 'ok')
        return this.end(
          run,
          'failed',
          `${child.project}, which runs before it, ended as ${child.status} (run ${child.id})`,
        );
    }
    const { projects, maxRuns } = this.projects.config;
    const clashes = (name: string): boolean =>
      name === project.name || (project.queue !== undefined && projects.get(name)?.queue === project.queue);
    const fits = (running: string[]): boolean => running.length < maxRuns && !running.some(clashes);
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
    if (run.stage !== 'running' || !(late || run.cancelRequested) || Date.now() - run.heartbeatAt < DEAF_MS)
      return false;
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

  private async ended(run: Run, project: Project | undefined): Promise<boolean> {
    const { runs, store, log } = this.projects;
    if (!(await runs.move(run, 'closing'))) return true;
    // It was cancelled while it waited for one of these.
    for (const other of await runs.chain(run)) {
      if (other.endedAt === null && other.key.startsWith(`${run.id}-before-`)) await store.requestCancel(other);
    }
    log(`${run.project}: run ${run.id} ${run.status} after ${formatDuration((run.endedAt ?? 0) - run.createdAt)}`);
    if (!project) return true;
    const sent = notify(this.projects, project, run)
      .catch((error) => log(`${run.project}: ${messageOf(error)}`))
      .finally(() => this.notifications.delete(sent));
    this.notifications.add(sent);
    return true;
  }

  private async close(run: Run, project: Project | undefined): Promise<boolean> {
    const { runs, config } = this.projects;
    const wanted = (role: Role): number[] =>
      (project?.[role] ?? []).flatMap(({ name }, index) => (config.projects.get(name)?.disabled ? [] : index));
    const chain = await runs.chain(run);
    if (chain.some(({ key, stage }) => key.startsWith(`${run.id}-before-`) && stage !== 'settled')) return false;
    for (const index of wanted('after')) {
      const { child, added } = await this.linked(run, project as Project, 'after', index);
      if (child.stage !== 'settled') return added;
    }
    // A dry run has changed nothing for others to follow.
    for (const index of run.status === 'ok' && !run.request.settings?.dryRun ? wanted('downstream') : []) {
      await this.linked(run, project as Project, 'downstream', index);
    }
    if ((await runs.move(run, 'settled')) && project) await dropOldRuns(this.projects, project);
    return true;
  }

  /** The run for one link, queued if it is not there yet. Its key makes that happen once, whoever asks. */
  private async linked(run: Run, project: Project, role: Role, index: number): Promise<{ child: Run; added: boolean }> {
    const { runs } = this.projects;
    const [name = '', key] = [project[role][index]?.name, `${run.id}-${role}-${index + 1}`];
    const known = await runs.byKey(name, key);
    if (known) return { child: known, added: false };
    const settings = run.request.settings?.dryRun ? { dryRun: true } : {};
    const request = { link: { project: project.name, role, index }, settings };
    const startedBy = `${role === 'downstream' ? 'downstream of' : role} ${project.name}`;
    return { child: (await runs.add({ project: name, key, request, startedBy, root: run.root })) as Run, added: true };
  }

  private async end(run: Run, status: 'failed' | 'cancelled', error: string): Promise<boolean> {
    await this.projects.runs.end(run, status, error);
    return true;
  }
}
