// One build that workers play. The run keeps its journal, so a worker can begin no change that is not on record here.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { InventoryHost } from '../../inventory/types.js';
import type { BuildLog } from '../../scenario/log.js';
import { type BuildRecord, type JournalEntry, WHOLE_RUN } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import type { BuildOutcome } from '../build.js';
import type { JobRecord } from '../jobs/record.js';
import type { Ledger } from '../ledger.js';
import type { OpenRun } from '../open.js';
import { settlePlace } from '../place.js';
import { concealHost, concealJob } from '../sent.js';
import type { Others } from '../stage.js';
import { Answers } from './answers.js';
import { type Crew, NO_WORKER_MS } from './crew.js';
import type { Line } from './line.js';
import { type Calls, type FromBuild, type JournalCopy, sendError } from './protocol.js';

/** A scenario that brings down the process it runs in would go from worker to worker for ever. */
const MOST_TRIES = 4;

export interface RemotePart {
  build: BuildRecord;
  host: InventoryHost;
  job?: JobRecord;
  log: BuildLog;
  cancelled: AbortSignal;
  /** Aborted when no more builds are to start: one that no worker has begun is then skipped. */
  stopped: AbortSignal;
  /** @param waits called whenever the build begins to wait for others */
  others(signal: AbortSignal, waits: () => void): Others;
  /** Gives up the build's place in `--parallel` meanwhile. */
  standAside(until: Promise<void>, signal: AbortSignal): Promise<void>;
  /** A try was lost: the next may spawn the same jobs again. */
  lost(): void;
}

export class RemoteBuild {
  private readonly answers = new Answers();
  private tries = 0;

  constructor(
    private readonly crew: Crew,
    private readonly open: OpenRun,
    private readonly ledger: Ledger,
    private readonly part: RemotePart,
  ) {}

  async play(): Promise<BuildOutcome> {
    const { build, log, cancelled } = this.part;
    try {
      for (;;) {
        const line = await this.claimed();
        if (!('worker' in line)) return line;
        const end = await this.follow(line).finally(line.close);
        if (end.type === 'ended') return end.outcome;
        const loss = `the worker ${line.worker} ${end.why}`;
        if (++this.tries === MOST_TRIES || cancelled.aborted || this.crew.fault) return this.gaveUp(loss);
        log.write('note', `${loss}: another takes this build on, as \`fleet resume\` would`);
        this.part.lost();
        // Its steps so far are stored first, or they would outlast their deletion.
        await this.open.recorder.flush();
        this.ledger.again(build);
      }
    } finally {
      this.answers.close();
    }
  }

  /** Or how the build ends, if no worker comes. */
  private async claimed(): Promise<Line | BuildOutcome> {
    const { crew } = this;
    const { build, job, log } = this.part;
    const origin = this.open.builds[job?.ancestors.at(-1) ?? build.position] ?? build;
    const host = job?.server ? undefined : crew.route(this.part.host, origin.name, job?.ownTags);
    const unwanted = this.tries === 0 ? this.part.stopped : this.part.cancelled;
    const patienceMs = Math.min(NO_WORKER_MS, this.open.plan.spec.timeoutMs ?? Infinity);
    const patience = new AbortController();
    try {
      while (!crew.fault && !unwanted.aborted) {
        if (crew.roster.hasWorkerFor(host)) {
          log.activity('waiting for a free worker');
          const line = await crew.find(host, unwanted);
          // The failure that stops the run may have come in the same mail as this claim.
          await nextTurn();
          if (line && !unwanted.aborted) return line;
          line?.close();
        } else {
          log.activity('waiting for a worker: no live one takes this host');
          const signal = AbortSignal.any([unwanted, patience.signal]);
          const timer = setTimeout(() => patience.abort(), patienceMs);
          const arrived = crew.workerFor(build.name, host, signal).finally(() => clearTimeout(timer));
          await this.part.standAside(arrived, signal);
        }
      }
    } catch (error) {
      if (!unwanted.aborted && !patience.signal.aborted) throw error;
    }
    if (patience.signal.aborted) {
      const error = `no live worker took this host in ${formatDuration(patienceMs)}\n${crew.roster.advice}`;
      return { status: 'unreachable', error, stash: {} };
    }
    if (this.tries > 0) return this.gaveUp('its worker was lost, and no other had taken it on');
    return { status: 'skipped', error: crew.fault ? `not started: ${crew.fault.message}` : unwanted.reason, stash: {} };
  }

  private gaveUp(loss: string): BuildOutcome {
    const more = this.crew.fault?.message ?? (this.tries === MOST_TRIES ? `That was try ${MOST_TRIES}, the last.` : '');
    return { status: 'interrupted', error: `${loss}\n${more}`.trim(), stash: {} };
  }

  private async follow(line: Line): Promise<Extract<FromBuild, { type: 'ended' | 'lost' }>> {
    const { recorder, plan } = this.open;
    const { build, host, job, log, cancelled } = this.part;
    const over = new AbortController();
    const calls = this.answers.forTry({
      others: this.part.others(over.signal, () => line.send({ type: 'waiting' })),
      signal: over.signal,
      secrets: plan.secrets,
      flush: () => recorder.flush(true),
      sharedJournal: () => this.journalOf(WHOLE_RUN, true),
    });
    const placeOf = (shared: boolean): number => (shared ? WHOLE_RUN : build.position);
    // Held until the end: a failed command must not run again because its build was lost before it could say so.
    const forgotten: [position: number, key: string][] = [];
    const end = new Promise<Extract<FromBuild, { type: 'ended' | 'lost' }>>((resolve) => {
      line.listen((message) => {
        if (over.signal.aborted) return;
        if (message.type === 'event') this.ledger.event(build, plan.secrets.maskAll(message.event));
        else if (message.type === 'put') recorder.journal(placeOf(message.shared), this.concealed(message.entry));
        else if (message.type === 'forget') forgotten.push([placeOf(message.shared), message.key]);
        else if (message.type === 'call') void this.answer(line, calls, message);
        else {
          if (message.type === 'ended') for (const [position, key] of forgotten) recorder.forget(position, key);
          over.abort();
          resolve(message);
        }
      });
    });
    const journal = await this.journalOf(build.position, this.tries > 0 || this.open.resume !== undefined);
    if (over.signal.aborted) return end;
    settlePlace(build, host, line.claimant, journal.earlier.length > 0 && !journal.force);
    recorder.build(build);
    log.write('note', `on the worker ${line.worker}`);
    const { name, position } = build;
    const sent = { host: concealHost(host, plan.secrets), job: job && concealJob(job, plan.secrets) };
    line.send({ type: 'order', order: { name, position, ...sent, journal } });
    const cancel = (): void => line.send({ type: 'cancel' });
    if (cancelled.aborted) cancel();
    cancelled.addEventListener('abort', cancel);
    return end.finally(() => cancelled.removeEventListener('abort', cancel));
  }

  private async answer(line: Line, calls: Calls, { id, method, args }: FromBuild & { type: 'call' }): Promise<void> {
    const { secrets } = this.open.plan;
    try {
      line.send({ type: 'answer', id, value: await Reflect.apply(calls[method], calls, args) });
    } catch (error) {
      line.send({ type: 'answer', id, error: secrets.maskAll(sendError(error)) });
    }
  }

  /** Its key and its site are how it is known again, and stay as they are. */
  private concealed(entry: JournalEntry): JournalEntry {
    const { secrets } = this.open.plan;
    return {
      ...entry,
      step: secrets.mask(entry.step),
      outcome: entry.state === 'begun' ? entry.outcome : secrets.conceal(entry.outcome),
    };
  }

  /** `--force` was given for what the user had seen, not for what a later try has left unknown. */
  private async journalOf(position: number, stored: boolean): Promise<JournalCopy> {
    const { store, recorder, resume } = this.open;
    const force = this.tries === 0 && resume?.force === true;
    if (!stored) return { earlier: [], force };
    await recorder.flush();
    return { earlier: await store.history.journal(recorder.run, position), force };
  }
}
