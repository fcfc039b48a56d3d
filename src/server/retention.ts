import { rmSync } from 'node:fs';
import { outputFileOf } from '../store/home.js';
import { ENDED_STATUSES } from '../store/types.js';
import type { Project } from './config/types.js';
import type { Projects } from './projects.js';

/** The most that one call looks at. A longer backlog goes over the next few runs. */
const AT_ONCE = 200;

/** Drops the ended runs of a project past its `keep`, but for those that a chain under way may still need. */
export async function dropOldRuns({ runs, store }: Projects, { name, keep }: Project): Promise<void> {
  if (keep === undefined) return;
  const ended = await runs.latest(name, keep + AT_ONCE, ENDED_STATUSES);
  const going = new Set((await runs.unsettled()).map(({ root }) => root));
  const old = ended.slice(keep).filter(({ root }) => !going.has(root));
  if (old.length === 0) return;
  await store.remove(old);
  for (const { id } of old) rmSync(outputFileOf(id), { force: true });
}
