// Files that pass from the run of one project to that of another, through the store.
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { keepFile } from '../../engine/run-files.js';
import { MAX_STORED_FILE_BYTES } from '../../store/files.js';
import type { ProjectRuns } from '../../store/project-runs.js';
import type { Store } from '../../store/store.js';
import { WHOLE_RUN } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import type { Secrets } from '../../support/secrets.js';
import { tooLarge } from '../../support/text-file.js';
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
  for (const maker of candidates) {
    const file = await store.files.get(maker, WHOLE_RUN, name);
    if (!file) continue;
    const temp = resolve(`.fleet-tmp-${run.id}`);
    try {
      await pipeline(file.chunks, createWriteStream(temp));
      await rename(temp, name);
    } finally {
      await rm(temp, { force: true });
    }
    return maker;
  }
  throw new FleetError(
    `no run of ${makers.join(' or ')} ${inChain.length > 0 ? 'in this chain ' : ''}has made the artifact ${name}`,
    {
      remedy: `Run that project first, or name it in before.`,
    },
  );
}

/** Resolves to whether the file was there. */
export async function keepArtifact(
  store: Store,
  run: Run,
  name: string,
  path: string,
  secrets: Secrets,
): Promise<boolean> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return false;
  if (stats.size > MAX_STORED_FILE_BYTES) throw tooLarge(path, MAX_STORED_FILE_BYTES);
  await keepFile(store, run, WHOLE_RUN, name, createReadStream(path), secrets);
  return true;
}
