import { isDeepStrictEqual } from 'node:util';
import type { JobRequest } from '../../scenario/build.js';
import type { EndedJob } from '../../scenario/job-types.js';
import { loadScenario } from '../../scenario/load.js';
import type { Stash } from '../../scenario/types.js';
import { type BuildRecord, GIVEN_FILES, WHOLE_RUN } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import { listSome } from '../../support/text.js';
import type { BuildOutcome } from '../build.js';
import type { Ledger } from '../ledger.js';
import { newBuild, type OpenRun } from '../open.js';
import type { Others } from '../stage.js';
import type { Waiter } from '../waiter.js';
import { entryOf, type JobRecord } from './record.js';

const DEEPEST = 10;
const MOST_JOBS = 10_000;

/** What is known of an id: nothing yet, if it has only been waited for. */
interface Slot {
  job?: JobRecord;
  /** The position of the build that has spawned it since this process began. */
  claimedBy?: number;
  outcome?: () => BuildOutcome;
  ended: Promise<void>;
  announce(): void;
}

/** A run's child jobs: spawning them, waiting for them, and the files that pass between them. */
export class JobBoard {
  private readonly slots = new Map<string, Slot>();
  private readonly byPosition = new Map<number, JobRecord>();

  /** @param start hands a job to the scheduler */
  constructor(
    private readonly open: OpenRun,
    private readonly ledger: Ledger,
    private readonly start: (job: JobRecord, build: BuildRecord) => void,
  ) {}

  /** Takes on the jobs from before a resume. */
  restore(): void {
    const { jobs, builds, plan } = this.open;
    for (const stored of jobs.values()) {
      const build = builds[stored.position] as BuildRecord;
      const slot = this.slotOf(stored.id);
      slot.job = stored;
      this.byPosition.set(stored.position, stored);
      if (build.status === 'ok') {
        // Opened only if somebody waits for it, since that may need a secret.
        slot.outcome = () => ({ status: 'ok', error: null, stash: plan.secrets.reveal(build.stash) });
        slot.announce();
      } else {
        this.ledger.queued(build);
        this.start(stored, build);
      }
    }
  }

  ended({ id }: JobRecord, outcome: BuildOutcome): void {
    const slot = this.slotOf(id);
    slot.outcome = () => outcome;
    slot.announce();
  }

  accessFor({ position }: BuildRecord, wait: Waiter): Pick<Others, 'spawn' | 'status' | 'wait' | 'fileOwners'> {
    const positionOf = (id: string): number | undefined => this.slots.get(id)?.job?.position;
    return {
      spawn: (request) => this.spawn(request, position),
      status: async (id) => this.open.builds[positionOf(id) ?? -1]?.status ?? 'unknown',
      wait: (ids) => this.wait(ids, wait),
      fileOwners: async (id) =>
        id === undefined ? [...this.lineOf(position), GIVEN_FILES] : [positionOf(id) ?? []].flat(),
    };
  }

  /** A build that starts over will spawn its jobs again, and is to find them. */
  release({ position }: BuildRecord): void {
    for (const slot of this.slots.values()) if (slot.claimedBy === position) slot.claimedBy = undefined;
  }

  /** A build's position, then those of its ancestors. */
  private lineOf(position: number): number[] {
    return [position, ...(this.byPosition.get(position)?.ancestors ?? [])];
  }

  private async spawn(request: JobRequest, parent: number): Promise<void> {
    const { builds, plan, recorder } = this.open;
    const slot = this.slotOf(request.id);
    if (slot.claimedBy !== undefined)
      throw new FleetError(`the run has a job "${request.id}" already`, { remedy: 'Choose another id.' });
    const ancestors = this.lineOf(parent);
    if (ancestors.length > DEEPEST) {
      throw new FleetError(`jobs are nested deeper than the limit of ${DEEPEST}`, {
        remedy: "A job runs its parent's scenario unless it is given another: let a tag tell the two apart.",
      });
    }
    if (this.byPosition.size >= MOST_JOBS) throw new FleetError('the run has reached the limit of 10,000 jobs');
    slot.claimedBy = parent;
    if (slot.job) return;
    if (request.scenario) await loadScenario(request.scenario);
    const inherited = this.byPosition.get(parent);
    const sameTags = !request.listed || request.host.name === inherited?.host.name;
    // A host that is named again has the tags of the run's selection, and not the values that its parent was given.
    const stillOwn = (sameTags ? (inherited?.ownTags ?? []) : []).filter((tag) =>
      isDeepStrictEqual(request.host.tags[tag], inherited?.host.tags[tag]),
    );
    const job: JobRecord = {
      ...request,
      scenario: request.scenario ?? inherited?.scenario,
      config: { ...inherited?.config, ...request.config },
      ownTags: [...new Set([...(request.ownTags ?? []), ...stillOwn])],
      position: builds.length,
      ancestors,
    };
    const name = plan.secrets.mask(`${job.host.name}/${job.id}`);
    const build = { ...newBuild(this.open, job.host, job.position), name };
    builds.push(build);
    this.byPosition.set(job.position, job);
    slot.job = job;
    recorder.journal(WHOLE_RUN, entryOf(job, plan.secrets));
    this.ledger.spawned(build);
    // It is started even if this fails: the run has been stopped by then, so it ends as skipped.
    await recorder.flush(true).finally(() => this.start(job, build));
  }

  private async wait(ids: string[], wait: Waiter): Promise<EndedJob[]> {
    const pending = (): string[] => ids.filter((id) => !this.slotOf(id).outcome);
    const describe = (id: string): string => `the job ${id}${this.slotOf(id).job ? '' : ' (not spawned)'}`;
    if (pending().length > 0) {
      await wait(
        Promise.all(ids.map((id) => this.slotOf(id).ended)),
        () => listSome(pending().map(describe), 3),
        false,
      );
    }
    return ids.map((id) => {
      const { status, error, stash } = (this.slotOf(id).outcome as () => BuildOutcome)();
      return { id, status, error, stash: structuredClone(stash) as Stash };
    });
  }

  private slotOf(id: string): Slot {
    let slot = this.slots.get(id);
    if (!slot) {
      let announce = (): void => {};
      const ended = new Promise<void>((resolve) => (announce = resolve));
      slot = { ended, announce };
      this.slots.set(id, slot);
    }
    return slot;
  }
}
