// Finds a stored run's builds, and follows its events.
import { setTimeout as sleep } from 'node:timers/promises';
import type { History, StoredEvent } from '../store/history.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { type BuildRecord, WHOLE_RUN } from '../store/types.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';

const POLL_MS = 200;
/** Stands for a host's name before what a project's run does outside its builds. */
const RUN_ITSELF = 'fleet';

interface Follower {
  /** Only this build's events, and only until it has ended. */
  position?: number;
  /** `name` is that of the event's build. */
  event(event: StoredEvent, name: string): unknown;
  /** Ends the following early. */
  signal?: AbortSignal;
  /** Only events after the one with this id. */
  after?: number;
  /** Called once, if the run is still going when all that was stored has been given. */
  caughtUp?(): Promise<void>;
}

/** Gives a run's stored events, then each new one. Resolves to the run as it is at the end. */
export async function follow(store: Store, stored: StoredRun, follower: Follower): Promise<StoredRun> {
  const { id } = stored;
  const { position } = follower;
  const nameOf = namer(store.history, stored);
  for (let after = follower.after ?? 0, first = true; ; first = false) {
    // Read before the events, so that none can come after an end that was seen.
    const run = await store.history.run(id);
    const build = position === undefined ? undefined : await store.history.buildStatus(run, position);
    for await (const event of store.history.events(run, { position, after })) {
      after = event.id;
      await follower.event(event, await nameOf(event.position));
      if (follower.signal?.aborted) return run;
    }
    if (run.endedAt !== null || (build && build !== 'running' && build !== 'queued')) return run;
    if (first) await follower.caughtUp?.();
    await sleep(POLL_MS);
    if (follower.signal?.aborted) return run;
    await store.noticeDeadRuns();
  }
}

/** Gives builds' names, those of builds that are added meanwhile too. */
function namer(history: History, run: StoredRun): (position: number) => Promise<string> {
  let builds: BuildRecord[] = [];
  return async (position) => {
    if (position >= builds.length) builds = await history.builds(run);
    return builds[position]?.name ?? RUN_ITSELF;
  };
}

/** All events so far, a build at a time, after those of the run itself. */
export async function* eventsByBuild(
  history: History,
  run: StoredRun,
  only?: BuildRecord,
): AsyncIterable<[StoredEvent, string]> {
  const builds = only ? [only] : [{ position: WHOLE_RUN, name: RUN_ITSELF }, ...(await history.builds(run))];
  for (const { position, name } of builds) {
    for await (const event of history.events(run, { position })) yield [event, name];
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
