import { rmSync } from 'node:fs';
import { outputFileOf } from '../store/home.js';
import { ENDED_STATUSES } from '../store/types.js';
import type { Project } from './config/types.js';
import type { Projects } from './projects.js';
import type { Run } from './request.js';

/** The most that one call looks at. A longer backlog goes over the next few runs. */
const AT_ONCE = 200;
const LOOK_BACK = 20;

/** Drops the ended runs of a project past its `keep`, but for those that a chain under way or a retry may still need. */
export async function dropOldRuns(projects: Projects, { name, keep }: Project): Promise<void> {
  const { runs, store } = projects;
  if (keep === undefined) return;
  const ended = await runs.latest(name, keep + AT_ONCE, ENDED_STATUSES);
  if (ended.length <= keep) return;
  const unsettled = await runs.unsettled();
  const going = new Set(unsettled.map(({ root }) => root));
  const takers = [...unsettled, ...(await lastFailures(projects))];
  const makers = new Set(takers.flatMap(({ request }) => Object.values(request.artifacts ?? {})));
  const old = ended.slice(keep).filter(({ id, root }) => !going.has(root) && !makers.has(id));
  if (old.length === 0) return;
  await store.remove(old);
  for (const { id } of old) rmSync(outputFileOf(id), { force: true });
}

/** Of each project that takes artifacts, its last real run, if that was not ok. */
async function lastFailures({ runs, config }: Projects): Promise<Run[]> {
  const found: Run[] = [];
  for (const { name, artifacts } of config.projects.values()) {
    if (artifacts.in.length === 0) continue;
    const last = (await runs.latest(name, LOOK_BACK)).find(({ dryRun, request }) => !dryRun && request.artifacts);
    if (last && last.status !== 'ok') found.push(last);
  }
  return found;
}
