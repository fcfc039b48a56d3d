// A run's side of its workers: offers builds to them, passes their messages on, and notices when one is gone.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { InventoryHost } from '../../inventory/types.js';
import { Mailbox } from '../../store/shared/mail.js';
import { offer, unclaimed, withdraw } from '../../store/shared/queue.js';
import { liveWorkers } from '../../store/shared/workers.js';
import { CARGO } from '../../store/types.js';
import { formatDuration } from '../../support/duration.js';
import { listSome } from '../../support/text.js';
import { abortable } from '../../support/waiting.js';
import { CARGO_NAME } from '../cargo/cargo.js';
import type { OpenRun } from '../open.js';
import { Line } from './line.js';
import { type Offer, TASK, type ToBuild, type ToRun, type ToWorker } from './protocol.js';
import { Roster } from './roster.js';
import { type Router, routerFor } from './routing.js';

const SWEEP_MS = 1000;
/** A job that was claimed in the queue this long ago, by a worker that has not said so, is offered anew. */
const CLAIM_MS = 10_000;
export const NO_WORKER_MS = 5 * 60_000;

interface Wanted {
  host: InventoryHost | undefined;
  /** With nothing, if no worker is left for it. */
  settle(line?: Line): void;
  /** When it was last known to be waiting in the queue. */
  seenAt: number;
}

export class Crew {
  readonly roster = new Roster();
  readonly route: Router;
  private readonly name = `run-${randomBytes(8).toString('hex')}`;
  private readonly mail: Mailbox<ToRun, ToWorker>;
  private readonly offers = new Map<string, Wanted>();
  private readonly lines = new Map<string, Line>();
  private readonly stranded = new Map<() => void, { name: string; host: InventoryHost | undefined; told?: boolean }>();
  private readonly closed = new AbortController();
  private unsent: string[] = [];
  private tickets = 0;
  private failed: Error | undefined;

  constructor(private readonly open: OpenRun) {
    this.route = routerFor(open.plan);
    const url = process.env.FLEET_DATABASE_URL ?? '';
    this.mail = new Mailbox(open.store.database, { url, name: this.name, receive: this.receive, fault: this.fail });
  }

  async start(cargo: Buffer): Promise<void> {
    const { store, recorder } = this.open;
    await store.files.remove(recorder.run, CARGO);
    await store.files.put(recorder.run, CARGO, CARGO_NAME, [cargo]);
    await this.sweep();
    void this.keepSweeping();
  }

  /** Set once the database has been away for too long. The workers have stopped by then. */
  get fault(): Error | undefined {
    return this.failed;
  }

  /** Offers a build. Resolves when a worker has claimed it, or to nothing when there is no worker for it any more. */
  find(host: InventoryHost | undefined, signal: AbortSignal): Promise<Line | undefined> {
    const wanted: Wanted = { host, seenAt: 0, settle: () => {} };
    const found = new Promise<Line | undefined>((resolve) => (wanted.settle = resolve));
    this.offer(wanted);
    return abortable(found, signal, (late) => late?.close());
  }

  /** Resolves when there is a worker for the host. Until then, the user is told. */
  workerFor(name: string, host: InventoryHost | undefined, signal: AbortSignal): Promise<void> {
    let arrive = (): void => {};
    const arrived = new Promise<void>((resolve) => (arrive = resolve));
    this.stranded.set(arrive, { name, host });
    return abortable(arrived, signal).finally(() => this.stranded.delete(arrive));
  }

  async close(): Promise<void> {
    const { store, recorder } = this.open;
    this.closed.abort();
    const tidy = [this.mail.close()];
    if (!this.failed) tidy.push(withdraw(store.database, this.name), store.files.remove(recorder.run, CARGO));
    const done = Promise.allSettled(tidy);
    if (!this.failed) await done;
  }

  private offer(wanted: Wanted): void {
    const ticket = `${this.name}-${++this.tickets}`;
    this.offers.set(ticket, Object.assign(wanted, { seenAt: Date.now() }));
    if (this.unsent.push(ticket) === 1) setImmediate(() => this.sendOffers().catch(this.fail));
  }

  private async sendOffers(): Promise<void> {
    const { store, recorder } = this.open;
    const jobs = this.unsent.splice(0).map((ticket) => ({
      key: ticket,
      payload: { ticket, runId: recorder.run.id, owner: recorder.owner, mailbox: this.name },
      notFor: this.roster.flagsFor(this.offers.get(ticket)?.host),
    }));
    if (!this.closed.signal.aborted) await offer<Offer>(store.database, TASK, jobs);
  }

  private readonly receive = (message: ToRun, worker: string): void => {
    const { ticket } = message;
    const send = (answer: ToBuild): void => this.mail.send(worker, { ...answer, ticket });
    if (message.type !== 'claim') {
      const line = this.lines.get(ticket);
      if (line?.worker === worker) line.receive(message);
      return;
    }
    const { claimant } = message;
    const wanted = this.offers.get(ticket);
    this.offers.delete(ticket);
    if (!wanted || !claimant || !this.roster.accepts(wanted.host, claimant.tags)) {
      send({ type: 'drop' });
      if (wanted) this.offer(wanted);
      return;
    }
    const close = (): void => void (this.lines.delete(ticket) && send({ type: 'drop' }));
    const line = new Line(worker, claimant, send, close);
    this.lines.set(ticket, line);
    wanted.settle(line);
  };

  private async keepSweeping(): Promise<void> {
    const { signal } = this.closed;
    while (await sleep(SWEEP_MS, true, { signal }).catch(() => false)) await this.sweep().catch(this.fail);
  }

  private async sweep(): Promise<void> {
    const asked = performance.now();
    this.roster.update(await liveWorkers(this.open.store.database));
    for (const line of this.lines.values()) {
      // A worker that claimed after the question was asked may be too new for the answer.
      if (line.since < asked && !this.roster.isLive(line.worker))
        line.receive({ type: 'lost', why: 'has gone silent' });
    }
    this.tellOfStranded();
    await this.checkOffers();
  }

  private tellOfStranded(): void {
    const names: string[] = [];
    for (const [arrive, build] of this.stranded) {
      if (this.roster.hasWorkerFor(build.host)) arrive();
      else if (!build.told) names.push(build.name);
      build.told = true;
    }
    if (names.length === 0) return;
    const { user, spec } = this.open.plan;
    const limit = formatDuration(Math.min(NO_WORKER_MS, spec.timeoutMs ?? Infinity));
    user.warn(`no live worker takes ${listSome(names)}: waiting up to ${limit}\n${this.roster.advice}`);
  }

  private async checkOffers(): Promise<void> {
    const asked = Date.now();
    const old: string[] = [];
    for (const [ticket, wanted] of this.offers) {
      if (!this.roster.hasWorkerFor(wanted.host)) {
        this.offers.delete(ticket);
        wanted.settle();
      } else if (asked - wanted.seenAt > CLAIM_MS / 2) old.push(ticket);
    }
    const waiting = old.length > 0 ? await unclaimed(this.open.store.database, old) : undefined;
    for (const ticket of old) {
      const wanted = this.offers.get(ticket);
      if (wanted && waiting?.has(ticket)) wanted.seenAt = asked;
      else if (wanted && asked - wanted.seenAt > CLAIM_MS && this.offers.delete(ticket)) this.offer(wanted);
    }
  }

  private readonly fail = (error: unknown): void => {
    this.failed ??= this.open.store.database.explain(error);
    this.roster.update([]);
    for (const line of this.lines.values()) line.receive({ type: 'lost', why: 'cannot be reached' });
    for (const wanted of this.offers.values()) wanted.settle();
    for (const arrive of this.stranded.keys()) arrive();
  };
}
