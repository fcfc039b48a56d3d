// Where builds are played: in the process that drives the run, or in one of a worker's.
import type { InventoryHost } from '../inventory/types.js';
import type { JobAccess, JobRequest, Peers, RunSetting } from '../scenario/build.js';
import type { EndedJob } from '../scenario/job-types.js';
import { Journal, type JournalStore } from '../scenario/journal.js';
import { loadScenario } from '../scenario/load.js';
import type { BuildLog } from '../scenario/log.js';
import { outsideScopes } from '../scenario/scope.js';
import type { EndedBuild } from '../scenario/types.js';
import { Link } from '../shell/link.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import type { BuildStatus } from '../store/types.js';
import { FleetError } from '../support/errors.js';
import type { Connector } from '../transport/types.js';
import { type BuildOutcome, runBuild } from './build.js';
import { freeze } from './config.js';
import type { JobRecord } from './jobs/record.js';
import { PendingWork } from './pending-work.js';
import type { Plan } from './plan.js';
import { keepFile } from './run-files.js';
import { runSetting } from './setting.js';

/** How long a borrowed host's connection is kept for the next build. */
const IDLE_MS = 5000;

/** What one build asks of the rest of its run. */
export interface Others {
  /** `work` is called in the first build that asks, with the run's own journal and its scope in that. */
  once(key: string, work: (journal: JournalStore, scope: string) => Promise<unknown>): Promise<unknown>;
  /** Calls `work` when no other build is using that host. */
  turnOn<Result>(name: string, work: () => Promise<Result>): Promise<Result>;
  waitFor(expression: string): Promise<EndedBuild[]>;
  spawn(request: JobRequest): Promise<void>;
  status(id: string): Promise<BuildStatus | 'unknown'>;
  wait(ids: string[]): Promise<EndedJob[]>;
  /** The positions at which to look for a file of this job, or without an id, of this build and its ancestors. */
  fileOwners(id?: string): Promise<number[]>;
}

export interface Part {
  name: string;
  position: number;
  host: InventoryHost;
  /** Set for a child job. */
  job?: JobRecord;
  log: BuildLog;
  journal: JournalStore;
  cancelled: AbortSignal;
  /** @param signal ends whatever the build waits for */
  others(signal: AbortSignal): Others;
}

export interface Venue {
  plan: Plan;
  run: StoredRun;
  store: Store;
  connector: Connector;
  /** Fails the run for a step that was called after its build. A worker cannot, so there each build waits for such calls. */
  lateStep?(build: string, message: string): void;
}

export class Stage {
  readonly setting: RunSetting;
  readonly pendingWork: PendingWork;
  private readonly lockHolder: string;
  private readonly borrowed = new Map<string, { link: Link; idle?: NodeJS.Timeout }>();

  constructor(private readonly venue: Venue) {
    const { id, title, startedBy } = venue.run;
    this.setting = runSetting(id, venue.plan);
    this.pendingWork = new PendingWork(this.setting);
    this.lockHolder = `run ${id} (${title}), started by ${startedBy} at ${new Date().toISOString().slice(0, 19)}Z`;
  }

  async play(part: Part): Promise<BuildOutcome> {
    const { name, host, job, log, journal, cancelled } = part;
    const { setting, lockHolder, venue } = this;
    const { plan } = venue;
    if (job?.server) return (await import('./jobs/remote.js')).runRemotely(job, venue, log, cancelled);
    return runBuild({
      ...{ name, host, log, journal, cancelled, lockHolder },
      plan: job?.scenario ? { ...plan, scenario: await loadScenario(job.scenario) } : plan,
      run: job ? { ...setting, config: freeze({ ...setting.config, ...job.config }) } : setting,
      stash: structuredClone(job?.stash ?? plan.spec.stash ?? {}),
      link: this.linkTo(host, (text) => log.write('note', text)),
      linger: venue.lateStep ? undefined : (signal) => this.pendingWork.waitFor(new Set([name]), signal),
      lateStep: (message) => (venue.lateStep ? venue.lateStep(name, message) : setting.warn(message)),
      others: (signal) => {
        const others = part.others(signal);
        return { peers: this.peersFrom(others), jobs: this.jobsFrom(others, part.position) };
      },
    });
  }

  close(): void {
    this.pendingWork.close();
    for (const { link, idle } of this.borrowed.values()) {
      clearTimeout(idle);
      link.close();
    }
  }

  private peersFrom({ once, turnOn, waitFor }: Others): Peers {
    return {
      waitFor,
      once: (key, work) => once(key, (journal, scope) => work(new Journal(journal, this.setting.secrets, scope))),
      borrow: (host, work) =>
        turnOn(host.name, async () => {
          const loan = this.borrowed.get(host.name) ?? { link: this.linkTo(host, () => {}) };
          this.borrowed.set(host.name, loan);
          clearTimeout(loan.idle);
          return work(loan.link).finally(() => (loan.idle = setTimeout(() => loan.link.close(), IDLE_MS)));
        }),
    };
  }

  private jobsFrom({ spawn, status, wait, fileOwners }: Others, position: number): JobAccess {
    const { store, run, plan } = this.venue;
    return {
      status,
      wait,
      spawn: (request) => outsideScopes(() => spawn(request)),
      putFile: (name, bytes) => keepFile(store, run, position, name, [bytes], plan.secrets),
      async getFile(name, id) {
        for (const owner of await fileOwners(id)) {
          const bytes = await store.files.read(run, owner, name);
          if (bytes) return bytes;
        }
        throw new FleetError(
          `${id ? `the job ${id} has not put` : 'neither this build nor a parent has put'} a file "${name}"`,
        );
      },
    };
  }

  private linkTo(host: InventoryHost, note: (text: string) => void): Link {
    const { plan, connector } = this.venue;
    const own = plan.inventory.passwords.get(host.name);
    const password = own?.ssh ?? plan.passwords.ssh;
    return new Link({
      connect: (signal, patienceMs) => connector.connect(host, { password, signal, patienceMs, note }),
      sudoPassword: own?.sudo ?? plan.passwords.sudo,
    });
  }
}
