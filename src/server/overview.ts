// What the pages and the API show, read from the store.
import type { History, RunSummary } from '../store/history.js';
import { ProjectRuns } from '../store/project-runs.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { ENDED_STATUSES, GIVEN_FILES } from '../store/types.js';
import type { Project } from './config/types.js';
import type { Projects } from './projects.js';
import type { Run, RunRequest } from './request.js';

/** A run of any origin. `of` is there if it is a project's. */
export interface AnyRun extends RunSummary {
  of?: Run;
}

export interface ProjectState {
  project: Project;
  last?: AnyRun;
  nextAt?: number;
  /** Why its repository cannot be polled. */
  trouble?: string;
}

export async function describeRuns(store: Store, runs: StoredRun[]): Promise<AnyRun[]> {
  const origins = await new ProjectRuns<RunRequest>(store.database).among(runs);
  return (await store.history.summarise(runs)).map((run) => ({ ...run, of: origins.get(run.seq) }));
}

export async function describeRun(store: Store, run: StoredRun): Promise<AnyRun> {
  return (await describeRuns(store, [run]))[0] as AnyRun;
}

/** By its whole id: a prefix that is unique today may not be tomorrow. */
export async function findRun(history: History, id: string): Promise<StoredRun | undefined> {
  return (await history.has(id)) ? history.run(id) : undefined;
}

/** The latest run that has left the queue. */
export async function lastRunOf({ runs }: Projects, name: string): Promise<Run | undefined> {
  return (await runs.latest(name, 1, ['running', ...ENDED_STATUSES]))[0];
}

export async function projectStates(
  projects: Projects,
  live?: { clock: { nextOf(project: Project): number | undefined }; poller: { troubles: Map<string, string> } },
): Promise<ProjectState[]> {
  const states = [...projects.config.projects.values()].map(async (project) => {
    const last = await lastRunOf(projects, project.name);
    return {
      project,
      last: last && (await describeRun(projects.store, last)),
      nextAt: live?.clock.nextOf(project),
      trouble: live?.poller.troubles.get(project.name),
    };
  });
  return Promise.all(states);
}

/** Oldest first. */
export async function queueOf({ runs, store }: Projects): Promise<AnyRun[]> {
  const queued = (await runs.unsettled()).filter(({ status }) => status === 'queued');
  return (await store.history.summarise(queued)).map((run) => ({ ...run, of: run }));
}

/** What a run has made. Of two files with one name, the later build's counts. */
export async function filesOf(store: Store, run: StoredRun): Promise<Map<string, { position: number; size: number }>> {
  const made = (await store.files.list(run)).filter(({ position }) => position !== GIVEN_FILES);
  return new Map(made.map(({ name, ...file }) => [name, file]));
}
