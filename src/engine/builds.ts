// Gives the scheduler a job for each build of a run, child jobs included, and runs it to the end.
import { setMaxListeners } from 'node:events';
import type { InventoryHost } from '../inventory/types.js';
import { BuildLog } from '../scenario/log.js';
import type { EndedBuild, Stash } from '../scenario/types.js';
import { type BuildRecord, type JournalEntry, type RunStatus, WHOLE_RUN } from '../store/types.js';
import { messageOf } from '../support/errors.js';
import type { BuildOutcome } from './build.js';
import { Coordinator, type Member } from './coordinator.js';
import type { Workers } from './distributed/workers.js';
import { JobBoard } from './jobs/board.js';
import type { JobRecord } from './jobs/record.js';
import type { Ledger } from './ledger.js';
import { Onces } from './onces.js';
import { checkPlace, type OpenRun } from './open.js';
import { type Job, Scheduler } from './scheduler.js';
import { type Others, Stage } from './stage.js';
import { waiterFor } from './waiter.js';

export async function runBuilds(
  open: OpenRun,
  ledger: Ledger,
  signal: AbortSignal,
  errors: Set<string>,
  workers?: Workers,
): Promise<{ status: RunStatus; error?: string }> {
  const { plan, store, recorder, due, resume } = open;
  const { secrets } = plan;
  let late: string | undefined;
  const lateStep = (build: string, message: string): void => {
    late ??= `on ${build}: ${message}`;
    scheduler.stop(`not started: a step was left out on ${build}`);
  };
  const stage = new Stage({ ...open, run: recorder.run, lateStep });
  const cancelled = new AbortController();
  setMaxListeners(0, cancelled.signal);
  const journalOf = async (position: number) => {
    const earlier: JournalEntry[] = resume ? await store.history.journal(recorder.run, position) : [];
    return ledger.journal(position, earlier, resume?.force ?? false);
  };
  const toRun = [...due.map(({ build }) => build), ...open.builds.filter(({ position }) => open.jobs.has(position))];
  const onces = new Onces({
    ...{ journal: await journalOf(WHOLE_RUN), secrets, packed: workers !== undefined, warn: plan.user.warn },
    isDue: (name) => toRun.some((build) => build.name === name && build.status !== 'ok'),
    summon: (name, waiter) => scheduler.bringForward(name, waiter),
  });

  async function play(job: Job, build: BuildRecord, host: InventoryHost, log: BuildLog, child?: JobRecord) {
    const others = (signal: AbortSignal, waits?: () => void): Others => {
      const waiter = waiterFor(job, scheduler, signal, log, waits);
      return { ...coordinator.accessFor(job.name, waiter), ...board.accessFor(build, waiter) };
    };
    const part = { host, job: child, log, others, cancelled: cancelled.signal };
    const { name, position } = build;
    if (!workers) return stage.play({ ...part, name, position, journal: await journalOf(position) });
    const standAside = (until: Promise<void>, signal: AbortSignal) => scheduler.standAside(job, until, signal);
    return workers.play({ ...part, build, standAside, stopped: scheduler.stopped, lost: () => board.release(build) });
  }

  function jobFor(
    build: BuildRecord,
    queue: string | undefined,
    work: (job: Job, log: BuildLog) => Promise<BuildOutcome>,
    announce: (outcome: BuildOutcome) => void,
  ): Job {
    const end = (outcome: BuildOutcome): boolean => {
      ledger.ended(build, outcome);
      onces.buildEnded(build.name);
      announce(outcome);
      return outcome.status === 'ok';
    };
    const job: Job = {
      name: build.name,
      queue,
      skip: (reason) => end({ status: 'skipped', error: reason, stash: {} }),
      run() {
        ledger.started(build);
        const log = new BuildLog((event) => ledger.event(build, event), secrets);
        if (resume) log.write('note', `resumed at ${new Date().toISOString().slice(0, 19)}Z`);
        return work(job, log).then(end, (error) => end({ status: 'failed', error: messageOf(error), stash: {} }));
      },
    };
    return job;
  }

  const members = new Map<string, Member>();
  const settled = open.builds.filter(({ status, position }) => status !== 'queued' && !open.jobs.has(position));
  for (const build of [...open.inherited, ...settled]) members.set(build.name, endedMember(build, open));
  const jobs = due.map(({ build, host }): Job => {
    const { name, address, tags } = host;
    let announce = (_: EndedBuild): void => {};
    members.set(name, { name, tags, ended: new Promise((resolve) => (announce = resolve)) });
    if (resume) ledger.queued(build);
    return jobFor(
      build,
      host.queue,
      (job, log) => play(job, build, host, log),
      ({ status, stash }) => announce({ name, address, tags, status, changed: build.changed, stash: stash as Stash }),
    );
  });

  const scheduler: Scheduler = new Scheduler(jobs, plan.spec);
  const coordinator = new Coordinator({ members: [...members.values()], inventory: plan.inventory.hosts, onces });
  const board = new JobBoard(open, ledger, (stored, build) => {
    const work = async (job: Job, log: BuildLog): Promise<BuildOutcome> => {
      const resumed = open.jobs.has(stored.position);
      const child = resumed ? secrets.reveal(stored) : stored;
      const host =
        resumed && child.listed ? { ...stage.setting.host(child.host.name), tags: child.host.tags } : child.host;
      if (resumed && !child.server) await checkPlace(open, build, host, resume?.force ?? false, recorder.run);
      return play(job, build, host, log, child);
    };
    const job = jobFor(build, stored.host.queue, work, (outcome) => board.ended(stored, outcome));
    job.shares = ({ name }) => stored.ancestors.some((position) => open.builds[position]?.name === name);
    scheduler.add(job);
  });
  board.restore();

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
  const ok = open.builds.filter(({ status }) => status === 'ok');
  await stage.pendingWork.waitFor(new Set(ok.map(({ name }) => name)), cancelled.signal);
  signal.removeEventListener('abort', cancel);
  stage.close();
  if (ok.length === open.builds.length) return { status: late ? 'failed' : 'ok', error: late };
  return { status: cancelled.signal.aborted ? 'cancelled' : 'failed', error: late };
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
