import { setMaxListeners } from 'node:events';
import type { InventoryHost } from '../inventory/types.js';
import { BuildLog } from '../scenario/log.js';
import { describeFailure } from '../scenario/play.js';
import type { EndedBuild, Stash } from '../scenario/types.js';
import { Link } from '../shell/link.js';
import { type BuildEvent, type BuildRecord, type JournalEntry, type RunStatus, WHOLE_RUN } from '../store/types.js';
import { messageOf } from '../support/errors.js';
import { type BuildOutcome, runBuild } from './build.js';
import { Coordinator, type Member } from './coordinator.js';
import { isolateBuilds } from './isolation.js';
import { Ledger } from './ledger.js';
import type { OpenRun } from './open.js';
import { type RunReport, runReport } from './report.js';
import { type Job, Scheduler } from './scheduler.js';
import { runSetting } from './setting.js';

export interface Execution {
  onEvent(event: BuildEvent): void;
  /** Cancels the run. */
  signal: AbortSignal;
  /** Every build has ended and is stored; the watch script is next. */
  onEnd(report: RunReport): Promise<void> | void;
}

export interface RunOutcome {
  report: RunReport;
  /** What went wrong outside the builds: with the store, or in the watch script. */
  errors: string[];
}

/** Runs the builds that are due, and then the watch script. */
export async function executeRun(open: OpenRun, execution: Execution): Promise<RunOutcome> {
  const { plan, store, recorder } = open;
  const { secrets, user } = plan;
  const errors = new Set<string>();
  let watching = false;
  const release = isolateBuilds({
    mask: (text) => secrets.mask(text),
    stray(error) {
      if (watching) errors.add(`the watch script failed: ${describeFailure(error)}`);
      else user.warn(`an error outside any running build: ${describeFailure(error)}`);
    },
  });
  try {
    const ledger = new Ledger(recorder, secrets, open.steps, execution.onEvent);
    const status = await runBuilds(open, ledger, execution.signal, errors).finally(() => open.connector.close());
    await recorder.end(status).catch((error) => errors.add(messageOf(error)));
    const report = runReport(store.history, { ...recorder.run, status }, open.builds, ledger.steps);
    await execution.onEnd(report);
    watching = true;
    // A copy, so that the watch script cannot change the exit status or what --json prints.
    const copy = { ...report, builds: report.builds.map(({ log, ...build }) => ({ ...structuredClone(build), log })) };
    await plan.watch?.(copy, secrets).catch((error) => errors.add(`the watch script failed: ${messageOf(error)}`));
    await new Promise(setImmediate);
    return { report, errors: [...errors].map((error) => secrets.mask(error)) };
  } finally {
    release();
  }
}

async function runBuilds(open: OpenRun, ledger: Ledger, signal: AbortSignal, errors: Set<string>): Promise<RunStatus> {
  const { plan, store, recorder, due, resume } = open;
  const { secrets } = plan;
  const run = runSetting(recorder.run.id, plan);
  const cancelled = new AbortController();
  setMaxListeners(0, cancelled.signal);
  const earlier = async (position: number): Promise<JournalEntry[]> =>
    resume ? store.history.journal(recorder.run, position) : [];
  const force = resume?.force ?? false;
  const members = new Map([...open.inherited, ...open.builds].map((build) => [build.name, endedMember(build, open)]));
  const lockHolder = `run ${run.id} (${recorder.run.title}), started by ${recorder.run.startedBy} at ${new Date().toISOString().slice(0, 19)}Z`;

  const jobs = due.map(({ build, host }): Job => {
    let announce = (_: EndedBuild): void => {};
    members.set(host.name, { name: host.name, tags: host.tags, ended: new Promise((resolve) => (announce = resolve)) });
    const end = (outcome: BuildOutcome): boolean => {
      ledger.ended(build, outcome);
      const { name, address, tags } = host;
      announce({ name, address, tags, status: outcome.status, changed: build.changed, stash: outcome.stash as Stash });
      return outcome.status === 'ok';
    };
    const job: Job = {
      name: host.name,
      queue: host.queue,
      skip: (reason) => end({ status: 'skipped', error: reason, stash: {} }),
      async run() {
        ledger.started(build);
        const log = new BuildLog((event) => ledger.event(build, event), secrets);
        try {
          const journal = ledger.journal(build.position, await earlier(build.position), force);
          const link = linkTo(open, host, (text) => log.write('note', text));
          const peers = (signal: AbortSignal) => coordinator.peersOf(job, scheduler, signal, log);
          return end(
            await runBuild({ plan, run, host, link, log, journal, cancelled: cancelled.signal, peers, lockHolder }),
          );
        } catch (error) {
          return end({ status: 'failed', error: messageOf(error), stash: {} });
        }
      },
    };
    if (resume) ledger.queued(build);
    return job;
  });

  const scheduler = new Scheduler(jobs, plan.spec);
  const coordinator = new Coordinator({
    members: [...members.values()],
    inventory: plan.inventory.hosts,
    journal: ledger.journal(WHOLE_RUN, await earlier(WHOLE_RUN), force),
    secrets,
    linkTo: (host) => linkTo(open, host, () => {}),
  });
  const cancel = (): void => {
    scheduler.stop('not started: the run was cancelled');
    cancelled.abort();
  };
  recorder.start({
    cancel,
    // Commands under way are left to end by themselves; no build can begin another change without the store.
    fault(error) {
      errors.add(error.message);
      scheduler.stop('not started: the run could no longer be recorded');
    },
  });
  signal.addEventListener('abort', cancel);
  if (signal.aborted) cancel();
  await scheduler.run();
  signal.removeEventListener('abort', cancel);
  coordinator.close();
  if (open.builds.every(({ status }) => status === 'ok')) return 'ok';
  return cancelled.signal.aborted ? 'cancelled' : 'failed';
}

function linkTo({ plan, connector }: OpenRun, host: InventoryHost, note: (text: string) => void): Link {
  const own = plan.inventory.passwords.get(host.name);
  const password = own?.ssh ?? plan.passwords.ssh;
  return new Link({
    connect: (signal, patienceMs) => connector.connect(host, { password, signal, patienceMs, note }),
    sudoPassword: own?.sudo ?? plan.passwords.sudo,
  });
}

/** A build from the store. Its stash is opened only if somebody waits for it, since that may need a secret. */
function endedMember({ name, address, tags, status, changed, stash }: BuildRecord, { plan }: OpenRun): Member {
  const build = {
    ...{ name, address, tags, status, changed },
    get stash() {
      return plan.secrets.reveal(stash) as Stash;
    },
  };
  return { name, tags, ended: Promise.resolve(build) };
}
