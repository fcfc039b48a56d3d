// Files that pass from the run of one project to that of another, through the store.
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { keepFile } from '../../engine/run-files.js';
import { MAX_STORED_FILE_BYTES } from '../../store/files.js';
import type { ProjectRuns } from '../../store/project-runs.js';
import type { StoredRun } from '../../store/rows.js';
import type { Store } from '../../store/store.js';
import { WHOLE_RUN } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import type { Secrets } from '../../support/secrets.js';
import { tooLarge } from '../../support/text-file.js';
import type { Project } from '../config/types.js';
import { findRun } from '../overview.js';
import type { Run, RunRequest } from '../request.js';

/**
 * Puts an artifact in the working folder, and gives the run that made it. If a run in the same chain should have made it,
 * an older one will not do.
 */
export async function takeArtifact(
  store: Store,
  runs: ProjectRuns<RunRequest>,
  run: Run,
  name: string,
  makers: string[],
): Promise<Run> {
  const inChain = (await runs.chain(run)).filter(
    ({ project, endedAt, dryRun }) => makers.includes(project) && endedAt !== null && !dryRun,
  );
  const latest = await Promise.all(makers.map((maker) => runs.latest(maker, 20, ['ok'])));
  const candidates =
    inChain.length > 0
      ? inChain
      : latest
          .flat()
          .filter(({ dryRun }) => !dryRun)
          .sort((a, b) => b.seq - a.seq);
  for (const maker of candidates) if (await place(store, run, name, maker)) return maker;
  throw new FleetError(
    `no run of ${makers.join(' or ')} ${inChain.length > 0 ? 'in this chain ' : ''}has made the artifact ${name}`,
    {
      remedy: `Run that project first, or name it in before.`,
    },
  );
}

/** For the hosts that are left, which must get what the others got, whatever has been made since. */
export async function retakeArtifact(store: Store, run: Run, name: string, makerId: string): Promise<void> {
  const maker = await findRun(store.history, makerId);
  if (maker && (await place(store, run, name, maker))) return;
  throw new FleetError(`run ${makerId}, which made the artifact ${name}, has been pruned`, {
    remedy: 'Trigger the project again.',
  });
}

/** For a retry of some hosts: what the others have made is not made again. */
export async function carryArtifacts(store: Store, run: Run, { in: taken, out }: Project['artifacts']): Promise<void> {
  const earlier = run.request.retryOf && (await findRun(store.history, run.request.retryOf));
  if (!earlier) return;
  const spec = (await store.history.spec(earlier)) as { retryOf?: string } | null;
  if (!spec?.retryOf && !(await store.history.builds(earlier)).some(({ status }) => status === 'ok')) return;
  for (const [name, path] of Object.entries(out))
    if (!taken.some((one) => resolve(one) === resolve(path))) await place(store, run, name, earlier, path);
}

/** Those of a failed run are kept too, as its test report would be, but are not `required`. */
export async function keepArtifacts(
  store: Store,
  run: Run,
  paths: Record<string, string>,
  { secrets, required, kept }: { secrets: Secrets; required: boolean; kept?: (name: string) => void },
): Promise<void> {
  for (const [name, path] of Object.entries(paths)) {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile()) {
      if (stats.size > MAX_STORED_FILE_BYTES) throw tooLarge(path, MAX_STORED_FILE_BYTES);
      await keepFile(store, run, WHOLE_RUN, name, createReadStream(path), secrets);
      kept?.(name);
    } else if (required) throw new FleetError(`the artifact ${name} was not made: there is no file ${path}`);
  }
}

/** Resolves to whether `maker` has the file. */
async function place(store: Store, run: Run, name: string, maker: StoredRun, path = name): Promise<boolean> {
  const file = await store.files.get(maker, WHOLE_RUN, name);
  if (!file) return false;
  await mkdir(dirname(path), { recursive: true });
  const temp = resolve(dirname(path), `.fleet-tmp-${run.id}`);
  try {
    await pipeline(file.chunks, createWriteStream(temp));
    await rename(temp, path);
  } finally {
    await rm(temp, { force: true });
  }
  return true;
}
