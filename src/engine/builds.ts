// Gives the scheduler a job for each build of a run, child jobs included, and runs it to the end.
import { setMaxListeners } from 'node:events';
import type { InventoryHost } from '../inventory/types.js';
import type { RunSetting } from '../scenario/build.js';
import { loadScenario } from '../scenario/load.js';
import { BuildLog } from '../scenario/log.js';
import type { EndedBuild, Stash } from '../scenario/types.js';
import { Link } from '../shell/link.js';
import { type BuildRecord, type JournalEntry, type RunStatus, WHOLE_RUN } from '../store/types.js';
import { messageOf } from '../support/errors.js';
import { type BuildOutcome, runBuild } from './build.js';
import { freeze } from './config.js';
import { Coordinator, type Member, waiterFor } from './coordinator.js';
import { JobBoard } from './jobs/board.js';
import type { JobRecord } from './jobs/record.js';
import type { Ledger } from './ledger.js';
import { checkPlace, type OpenRun } from './open.js';
import { type Job, Scheduler } from './scheduler.js';
import { runSetting } from './setting.js';

export async function runBuilds(
  open: OpenRun,
  ledger: Ledger,
  signal: AbortSignal,
  errors: Set<string>,
): Promise<RunStatus> {
  const { plan, store, recorder, due, resume } = open;
  const { secrets } = plan;
  const run = runSetting(recorder.run.id, plan);
  const cancelled = new AbortController();
  setMaxListeners(0, cancelled.signal);
  const journalOf = async (position: number) => {
    const earlier: JournalEntry[] = resume ? await store.history.journal(recorder.run, position) : [];
    return ledger.journal(position, earlier, resume?.force ?? false);
  };
  const lockHolder = `run ${run.id} (${recorder.run.title}), started by ${recorder.run.startedBy} at ${new Date().toISOString().slice(0, 19)}Z`;

  async function play(job: Job, build: BuildRecord, host: InventoryHost, log: BuildLog, child?: JobRecord) {
    const waiter = (signal: AbortSignal) => waiterFor(job, scheduler, signal, log);
    return runBuild({
      plan: child?.scenario ? { ...plan, scenario: await loadScenario(child.scenario) } : plan,
      run: child ? settingOf(run, child) : run,
      name: build.name,
      host,
      stash: structuredClone(child?.stash ?? plan.spec.stash ?? {}),
      link: linkTo(open, host, (text) => log.write('note', text)),
      log,
      journal: await journalOf(build.position),
      cancelled: cancelled.signal,
      others: (signal) => ({
        peers: coordinator.peersOf(job.name, waiter(signal)),
        jobs: board.accessFor(build, waiter(signal)),
      }),
      lockHolder,
    });
  }

  function jobFor(
    build: BuildRecord,
    queue: string | undefined,
    work: (job: Job, log: BuildLog) => Promise<BuildOutcome>,
    announce: (outcome: BuildOutcome) => void,
  ): Job {
    const end = (outcome: BuildOutcome): boolean => {
      ledger.ended(build, outcome);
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

  const scheduler = new Scheduler(jobs, plan.spec);
  const coordinator = new Coordinator({
    members: [...members.values()],
    inventory: plan.inventory.hosts,
    journal: await journalOf(WHOLE_RUN),
    secrets,
    linkTo: (host) => linkTo(open, host, () => {}),
  });
  const board = new JobBoard(open, ledger, (stored, build) => {
    const work = async (job: Job, log: BuildLog): Promise<BuildOutcome> => {
      const resumed = open.jobs.has(stored.position);
      const child = resumed ? secrets.reveal(stored) : stored;
      if (child.server) return (await import('./jobs/remote.js')).runRemotely(child, open, log, cancelled.signal);
      const host = resumed && child.listed ? { ...run.host(child.host.name), tags: child.host.tags } : child.host;
      if (resumed) await checkPlace(open, build, host, resume?.force ?? false, recorder.run);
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
  signal.removeEventListener('abort', cancel);
  coordinator.close();
  if (open.builds.every(({ status }) => status === 'ok')) return 'ok';
  return cancelled.signal.aborted ? 'cancelled' : 'failed';
}

function settingOf(run: RunSetting, { config }: JobRecord): RunSetting {
  return { ...run, config: freeze({ ...run.config, ...config }) };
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
