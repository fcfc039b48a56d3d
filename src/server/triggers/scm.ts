import { messageOf } from '../../support/errors.js';
import type { Scm } from '../config/types.js';
import { Repository } from '../git.js';
import type { Projects } from '../projects.js';

const MOST_AT_ONCE = 8;

/** Queues a run for each commit that a project has not run. Commits that come while one is queued share the next. */
export class Poller {
  /** By project: why its repository could not be asked, the last time. */
  readonly troubles = new Map<string, string>();
  private readonly askedAt = new Map<string, number>();
  private readonly asking = new Set<string>();

  constructor(
    private readonly projects: Projects,
    private readonly signal: AbortSignal,
  ) {}

  /** Does not wait for any repository. */
  tick(): void {
    const { projects } = this.projects.config;
    for (const name of this.troubles.keys()) if (!projects.get(name)?.scm) this.troubles.delete(name);
    const longestWaiting = [...projects.values()].sort(
      (a, b) => (this.askedAt.get(a.name) ?? 0) - (this.askedAt.get(b.name) ?? 0),
    );
    for (const { name, scm, disabled } of longestWaiting) {
      if (!scm || disabled || this.asking.has(name) || this.asking.size >= MOST_AT_ONCE) continue;
      if (Date.now() - (this.askedAt.get(name) ?? 0) < scm.intervalMs) continue;
      this.askedAt.set(name, Date.now());
      this.asking.add(name);
      this.poll(name, scm)
        .then(() => this.troubles.delete(name))
        .catch((error) => {
          if (this.troubles.get(name) !== messageOf(error) && !this.signal.aborted)
            this.projects.log(`${name}: ${messageOf(error)}`);
          this.troubles.set(name, messageOf(error));
        })
        .finally(() => this.asking.delete(name));
    }
  }

  private async poll(project: string, scm: Scm): Promise<void> {
    const { runs } = this.projects;
    const name = `commit ${project}`;
    const from = await runs.marks.get({ name });
    const commit = await new Repository(scm, undefined, this.signal).head();
    if (commit.sha === from) return;
    if ((await runs.latest(project, 200, ['queued'])).some(({ startedBy }) => startedBy === 'commit')) return;
    const request = { ...commit, description: `${commit.branch} at ${commit.sha.slice(0, 12)}` };
    await this.projects.add({ project, request, startedBy: 'commit', mark: { name, from, to: commit.sha } });
  }
}
