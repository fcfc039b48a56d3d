import { createHash } from 'node:crypto';
import type { Mark } from '../../store/marks.js';
import type { Project } from '../config/types.js';
import type { Projects } from '../projects.js';
import { scheduleOf } from './schedule.js';

/** Queues the projects that are due. What fell due while no server ran is not made up for. */
export class Clock {
  private readonly due = new Map<string, { version: string; at: number | undefined }>();

  constructor(private readonly projects: Projects) {}

  nextOf(project: Project): number | undefined {
    if (project.schedule === undefined || project.disabled) return void this.due.delete(project.name);
    const version = `${project.timezone} ${project.schedule}`;
    if (this.due.get(project.name)?.version !== version)
      this.due.set(project.name, { version, at: scheduleOf(project)(Date.now()) });
    return this.due.get(project.name)?.at;
  }

  async tick(): Promise<void> {
    const { config, runs, log } = this.projects;
    for (const name of this.due.keys()) if (!config.projects.has(name)) this.due.delete(name);
    for (const project of config.projects.values()) {
      const at = this.nextOf(project);
      if (at === undefined || at > Date.now()) continue;
      // The mark keeps a second server, or a clock that is set back, from starting the same run again.
      const mark = markOf(project);
      const from = await runs.marks.get(mark);
      if (Number(from ?? 0) >= at) {
        log(`${project.name}: due, and started already`);
      } else if ((await runs.unsettled()).some((run) => run.project === project.name && run.stage !== 'held')) {
        log(`${project.name}: due, but left out since its last run is not done`);
      } else {
        await this.projects.add({
          project: project.name,
          request: {},
          startedBy: 'schedule',
          mark: { ...mark, from, to: String(at) },
        });
      }
      this.due.delete(project.name);
    }
  }
}

/** Servers that keep the same fleet.yaml in different folders have the same schedule. */
function markOf({ name, folder, schedule, timezone, work, selection }: Project): Mark {
  const what = JSON.stringify([schedule, timezone, work, selection]).replaceAll(folder, '');
  return { name: `schedule ${name} ${createHash('sha256').update(what).digest('hex').slice(0, 16)}`, common: true };
}
