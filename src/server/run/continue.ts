// `fleet resume` and `fleet retry` of a project's run: what its own process did around the builds, as far as they need it.
import { resolve } from 'node:path';
import type { Finish } from '../../engine/execute.js';
import type { RunSpec } from '../../engine/spec.js';
import { ProjectRuns } from '../../store/project-runs.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import { ENDED_STATUSES } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import { clash, shareFiles } from '../clashes.js';
import { readConfig } from '../config/read.js';
import type { Project, ServerConfig } from '../config/types.js';
import type { Run, RunRequest } from '../request.js';
import { keepArtifacts, retakeArtifact } from './artifacts.js';
import { environmentOf, linkOf, variablesOfSpec } from './environment.js';

const AGAIN = 'Trigger the project again.';

/** Call it in the run's folder. `resumed` is the run that goes on, if it is not a retry. */
export async function continueProject(store: Store, spec: RunSpec, resumed?: StoredRun): Promise<Finish | undefined> {
  const stored = await store.history.run(spec.project ?? '').catch(() => undefined);
  const run = stored && (await new ProjectRuns<RunRequest>(store.database).of(stored));
  const config = run && (await readConfig(run.source));
  const project = run && config?.projects.get(run.project);
  if (!run || !config || !project)
    throw new FleetError("the project's run, or the project, is gone", { remedy: AGAIN });
  const runs = new ProjectRuns<RunRequest>(store.database, run.source);
  await checkFree(runs, config, project);
  const keeps = resumed?.id === run.id && !spec.dryRun && Object.keys(project.artifacts.out).length > 0;
  if (keeps) await checkOutputs(runs, config, project, run);
  Object.assign(process.env, await environmentOf(runs, run, project, linkOf(config, run)), variablesOfSpec(spec));
  // One that the run changes in place may be half-way to being its output.
  const outputs = keeps ? Object.values(project.artifacts.out).map((path) => resolve(path)) : [];
  for (const [name, maker] of Object.entries(run.request.artifacts ?? {}))
    if (!outputs.includes(resolve(name))) await retakeArtifact(store, run, name, maker);
  if (!keeps) return undefined;
  return ({ secrets }, ok) => keepArtifacts(store, run, project.artifacts.out, { secrets, required: ok });
}

async function checkFree(runs: ProjectRuns<RunRequest>, config: ServerConfig, project: Project): Promise<void> {
  if (project.disabled) throw new FleetError(`the project ${project.name} is disabled`, { place: config.source });
  const other = (await runs.unsettled()).find(
    (one) => one.endedAt === null && one.stage !== 'held' && clash(project, config.projects.get(one.project)),
  );
  if (!other) return;
  throw new FleetError(`run ${other.id} of ${other.project} is ${other.status}, and the two must not overlap`, {
    remedy: 'Wait for it, or cancel it.',
  });
}

/** A resume does not repeat the command that made an artifact, so it would keep a later run's file as its own. */
async function checkOutputs(
  runs: ProjectRuns<RunRequest>,
  config: ServerConfig,
  project: Project,
  run: Run,
): Promise<void> {
  for (const other of config.projects.values()) {
    if (other !== project && !shareFiles(project, other)) continue;
    const [last] = await runs.latest(other.name, 1, ENDED_STATUSES);
    if (!last || last.seq <= run.seq) continue;
    throw new FleetError(`run ${last.id} of ${last.project} came later, and may have replaced this run's artifacts`, {
      remedy: AGAIN,
    });
  }
}
