// `fleet resume` and `fleet retry` of a project's run: what its own process did around the builds, as far as they need it.
import type { OpenRun } from '../../engine/open.js';
import type { RunSpec } from '../../engine/spec.js';
import { type Holder, SharedPaths } from '../../store/paths.js';
import { ProjectRuns } from '../../store/project-runs.js';
import type { StoredRun } from '../../store/rows.js';
import type { Check, Store } from '../../store/store.js';
import { FleetError } from '../../support/errors.js';
import { clash, usedFiles } from '../clashes.js';
import { readConfig } from '../config/read.js';
import type { Project, ServerConfig } from '../config/types.js';
import { findRun } from '../overview.js';
import type { Run, RunRequest } from '../request.js';
import { Artifacts } from './artifacts.js';
import { commandVariables, environmentOf, linkOf, withDryRun } from './environment.js';

/** Call it in the run's folder. `resumed` is the run that goes on, if it is not a retry. */
export async function continueProject(
  store: Store,
  spec: RunSpec,
  resumed?: StoredRun,
): Promise<{ check: Check; finish?: OpenRun['finish'] }> {
  const stored = await findRun(store.history, spec.project ?? '');
  const run = stored && (await new ProjectRuns<RunRequest>(store.database).of(stored));
  const config = run && (await readConfig(run.source));
  const project = run && config?.projects.get(run.project);
  if (!run || !config || !project)
    throw new FleetError("the project's run, or the project, is gone", { remedy: 'Trigger the project again.' });
  if (project.disabled) throw new FleetError(`the project ${project.name} is disabled`, { place: config.source });
  const runs = new ProjectRuns<RunRequest>(store.database, run.source);
  const files = usedFiles(project, spec.dryRun);
  const check: Check = async (db) => {
    checkFree(await runs.going(db), config, project);
    checkFiles(await new SharedPaths(store.database, files).lostTo(run, db), run);
  };
  await check(store.database.db);
  const isOwnRun = resumed?.id === run.id;
  if (!isOwnRun && !spec.dryRun && files.length > 0) {
    throw new FleetError("a retry from a terminal is no run of the project's, so others could replace its artifacts", {
      remedy: `Use \`fleet resume ${run.id}\`, or Retry on the server's page.`,
    });
  }
  const env = await environmentOf(runs, run, project, linkOf(config, run));
  Object.assign(process.env, withDryRun(env, spec.dryRun), commandVariables(spec));
  if (!isOwnRun || spec.dryRun) return { check };
  const artifacts = new Artifacts(store, runs, run);
  return { check, finish: ({ secrets }, ok) => artifacts.keep(project.artifacts.out, secrets, ok) };
}

function checkFree(going: Run[], config: ServerConfig, project: Project): void {
  const other = going.find((one) => clash(project, config.projects.get(one.project)));
  if (!other) return;
  throw new FleetError(`run ${other.id} of ${other.project} is ${other.status}, and the two must not overlap`, {
    remedy: 'Wait for it, or cancel it.',
  });
}

/** Its artifacts must lie as it left them: they cannot be put back, since `pre` or a step may have changed them. */
function checkFiles(holder: Holder | undefined, run: Run): void {
  if (!holder) return;
  const cause =
    holder.runId === run.id
      ? `this run's artifacts lie on ${holder.machine}`
      : `run ${holder.runId} of ${holder.project} came later, and may have replaced this run's artifact`;
  throw new FleetError(cause, {
    place: holder.path,
    remedy: "Use Retry on the server's page, or trigger the project again.",
  });
}
