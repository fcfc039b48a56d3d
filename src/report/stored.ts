// Finds a stored run's builds, and follows its events.
import { setTimeout as sleep } from 'node:timers/promises';
import type { StoredEvent } from '../store/history.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import type { BuildRecord } from '../store/types.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';

const POLL_MS = 200;

export interface Follower {
  /** Only this build's events, and only until it has ended. */
  position?: number;
  event(event: StoredEvent): void;
  /** Called once, if the run is still going when all that was stored has been given. */
  caughtUp?(): Promise<void>;
}

/** Gives a run's stored events, then each new one. Resolves to the run as it is at the end. */
export async function follow(store: Store, { id }: StoredRun, follower: Follower): Promise<StoredRun> {
  const { position } = follower;
  for (let after = 0, first = true; ; first = false) {
    // Read before the events, so that none can come after an end that was seen.
    const run = await store.history.run(id);
    const build = position === undefined ? undefined : await store.history.buildStatus(run, position);
    for await (const event of store.history.events(run, { position, after })) {
      after = event.id;
      follower.event(event);
    }
    if (run.endedAt !== null || (build && build !== 'running' && build !== 'queued')) return run;
    if (first) await follower.caughtUp?.();
    await sleep(POLL_MS);
    await store.noticeDeadRuns();
  }
}

export function buildNamed(name: string, run: StoredRun, builds: BuildRecord[]): BuildRecord {
  const build = builds.find((candidate) => candidate.name === name);
  if (build) return build;
  const names = builds.map((candidate) => candidate.name);
  throw new FleetError(`run ${run.id} has no host "${name}"`, {
    place: '--host',
    remedy: didYouMean(name, names) ?? `\`fleet show ${run.id}\` lists its hosts.`,
  });
}
