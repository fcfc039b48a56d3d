// `fleet worker`: claims builds from the queue, and says that it is alive for as long as it has any.
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { flagOf, type Offer, PROTOCOL, TASK, type ToRun, type ToWorker } from '../engine/distributed/protocol.js';
import { Mailbox } from '../store/shared/mail.js';
import { prepareQueue, takeJobs } from '../store/shared/queue.js';
import { forgetOldWorkers, reportWorker } from '../store/shared/workers.js';
import type { Store } from '../store/store.js';
import { messageOf } from '../support/errors.js';
import { Engagement } from './engagement.js';
import { HALT_SHARE, REPORT_SHARE, steadyNow } from './lease.js';
import type { Outfit } from './messages.js';
import { prepareCargoFolder, RunProcess } from './run-process.js';

const LOOK_MS = 100;
const RUNS_MS = 1000;

export interface WorkerOptions extends Outfit {
  url: string;
  tags: string | null;
  parallel: number;
  log(message: string): void;
}

export class Worker {
  readonly name = `${hostname()
    .replace(/[^\w.-]/g, '')
    .slice(0, 40)}-${process.pid}-${randomBytes(2).toString('hex')}`;
  /** By the run's mailbox, which is a new one after a resume. */
  private readonly engagements = new Map<string, Engagement>();
  private mail: Mailbox<ToWorker, ToRun> | undefined;
  private stopTaking = async (): Promise<void> => {};
  private folder = '';
  private reportedAt = 0;
  private leaving = false;
  private trouble = '';

  constructor(
    private readonly store: Store,
    private readonly options: WorkerOptions,
  ) {}

  get builds(): number {
    return [...this.engagements.values()].reduce((sum, { builds }) => sum + builds, 0);
  }

  async start(): Promise<void> {
    const { url, tags, parallel, leaseMs } = this.options;
    const { database } = this.store;
    this.folder = prepareCargoFolder();
    try {
      await prepareQueue(database, url);
      await forgetOldWorkers(database);
      await this.report();
    } catch (error) {
      throw database.explain(error);
    }
    const receive = (message: ToWorker, run: string): void => this.engagements.get(run)?.receive(message);
    this.mail = new Mailbox(database, { url, name: this.name, receive, fault: this.note });
    this.stopTaking = takeJobs<Offer>(url, {
      task: TASK,
      parallel,
      flag: flagOf(tags),
      take: this.take,
      fault: this.note,
    });
    void this.every(leaseMs * REPORT_SHARE, () => this.report());
    void this.every(RUNS_MS, () => this.dropEndedRuns());
    void this.every(LOOK_MS, () => this.isCutOff && this.halt('was cut off from the database'));
  }

  /** Takes no more builds, and resolves when those that it has have ended and are reported. */
  async drain(): Promise<void> {
    this.leaving = true;
    const stopped = Promise.all([this.stopTaking(), this.report().catch(this.note)]);
    while (this.builds > 0) await sleep(LOOK_MS);
    this.halt('has stopped');
    await Promise.all([...this.engagements.values()].map(({ process }) => process?.ended));
    const said = stopped.then(() => this.mail?.flush()).then(() => this.mail?.close().catch(this.note));
    // By then its runs have given up on it.
    await Promise.race([said, sleep(this.options.leaseMs)]);
  }

  /** Ends the commands on the hosts, and hands the builds back to their runs. */
  halt(why: string): void {
    for (const engagement of this.engagements.values()) engagement.halt(why);
  }

  private get isCutOff(): boolean {
    return steadyNow() - this.reportedAt > this.options.leaseMs * HALT_SHARE;
  }

  /** Nothing is done about a build until its run has answered the claim. */
  private readonly take = async (offer: Offer): Promise<void> => {
    while (this.isCutOff && !this.leaving) await sleep(LOOK_MS);
    const { ticket, mailbox } = offer;
    const engagement = this.engagements.get(mailbox) ?? this.engage(offer);
    // An offer whose answer was lost is made twice, and the run would refuse the second claim by voiding the ticket.
    if (engagement.has(ticket)) return;
    const { tags, settings } = this.options;
    const claimant = { tags, machine: hostname(), port: settings.port, jump: settings.jump };
    this.mail?.send(mailbox, { type: 'claim', ticket, claimant: this.leaving ? undefined : claimant });
    if (!this.leaving) await engagement.hold(ticket);
  };

  private engage(offer: Offer): Engagement {
    const { settings, secrets, passwords, leaseMs, log } = this.options;
    const outfit = { settings, secrets, passwords, leaseMs };
    const engagement = new Engagement(offer, {
      log,
      send: (message) => this.mail?.send(offer.mailbox, message),
      startProcess: (receive) => new RunProcess(offer.runId, this.folder, outfit, this.reportedAt, receive),
    });
    this.engagements.set(offer.mailbox, engagement);
    return engagement;
  }

  private async report(): Promise<void> {
    const { tags, leaseMs } = this.options;
    // From before it is sent, so that this worker's lease runs out here before it does in the database.
    const at = steadyNow();
    const row = { id: this.name, protocol: PROTOCOL, tags, lease_ms: leaseMs, leaving: Number(this.leaving) };
    await reportWorker(this.store.database, row);
    this.reportedAt = Math.max(this.reportedAt, at);
    for (const { process } of this.engagements.values()) process?.send({ type: 'reported', at: this.reportedAt });
  }

  private async dropEndedRuns(): Promise<void> {
    const engagements = [...this.engagements];
    if (engagements.length === 0) return;
    const owners = await this.store.noticeDeadRuns();
    for (const [mailbox, engagement] of engagements) {
      if (owners.has(engagement.offer.owner)) continue;
      engagement.halt('saw that the run had ended');
      if (engagement.builds === 0 && !engagement.process) this.engagements.delete(mailbox);
    }
  }

  /** A round that was slow, as in a restart of the database, is followed by the next at once. */
  private async every(ms: number, work: () => unknown): Promise<void> {
    for (;;) await Promise.all([sleep(ms), (async () => work())().catch(this.note)]);
  }

  private readonly note = (error: unknown): void => {
    const trouble = messageOf(this.store.database.explain(error));
    if (trouble !== this.trouble) this.options.log(trouble);
    this.trouble = trouble;
  };
}
