// `fleet resume` and `fleet retry` of a project's run: what its own process did around the builds, as far as they need it.
import type { OpenRun } from '../../engine/open.js';
import type { RunSpec } from '../../engine/spec.js';
import { ProjectRuns } from '../../store/project-runs.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import { ENDED_STATUSES } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import { clash, sharedFiles, shareFiles } from '../clashes.js';
import { readConfig } from '../config/read.js';
import type { Project, ServerConfig } from '../config/types.js';
import { findRun } from '../overview.js';
import type { Run, RunRequest } from '../request.js';
import { keepArtifacts } from './artifacts.js';
import { commandVariables, environmentOf, linkOf } from './environment.js';

/** More than can be queued, and so be numbered after a run that ends later than they do. */
const LOOK_BACK = 250;

/** Call it in the run's folder. `resumed` is the run that goes on, if it is not a retry. */
export async function continueProject(store: Store, spec: RunSpec, resumed?: StoredRun): Promise<OpenRun['finish']> {
  const stored = await findRun(store.history, spec.project ?? '');
  const run = stored && (await new ProjectRuns<RunRequest>(store.database).of(stored));
  const config = run && (await readConfig(run.source));
  const project = run && config?.projects.get(run.project);
  if (!run || !config || !project)
    throw new FleetError("the project's run, or the project, is gone", { remedy: 'Trigger the project again.' });
  const runs = new ProjectRuns<RunRequest>(store.database, run.source);
  await checkFree(runs, config, project);
  await checkFiles(runs, config, project, run);
  const isOwnRun = resumed?.id === run.id;
  if (!isOwnRun && !spec.dryRun && sharedFiles(project).length > 0) {
    throw new FleetError("a retry from a terminal is no run of the project's, so others could replace its artifacts", {
      remedy: `Use \`fleet resume ${run.id}\`, or Retry on the server's page.`,
    });
  }
  process.env.DRY_RUN = spec.dryRun ? 'true' : '';
  Object.assign(process.env, await environmentOf(runs, run, project, linkOf(config, run)), commandVariables(spec));
  if (!isOwnRun || spec.dryRun) return undefined;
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

/** Its artifacts must lie as it left them: they cannot be put back, since `pre` or a step may have changed them. */
async function checkFiles(
  runs: ProjectRuns<RunRequest>,
  config: ServerConfig,
  project: Project,
  run: Run,
): Promise<void> {
  for (const other of config.projects.values()) {
    if (!shareFiles(project, other)) continue;
    const writesWhenDry = other.artifacts.in.length > 0 || Boolean(other.pre ?? other.failed ?? other.post);
    const later = (await runs.latest(other.name, LOOK_BACK, ENDED_STATUSES)).find(
      ({ seq, owner, dryRun, endedAt }) =>
        seq !== run.seq && owner !== '' && (writesWhenDry || !dryRun) && (endedAt ?? 0) > (run.endedAt ?? 0),
    );
    if (!later) continue;
    throw new FleetError(`run ${later.id} of ${later.project} came later, and may have replaced this run's artifacts`, {
      remedy: "Use Retry on the server's page, or trigger the project again.",
    });
  }
}
