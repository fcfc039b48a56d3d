// A worker's part in one run: the tickets that it holds, and the process that plays them.
import type { Offer, ToRun, ToWorker } from '../engine/distributed/protocol.js';
import type { FromProcess } from './messages.js';
import type { RunProcess } from './run-process.js';

/** Longer than a build takes to wind down. One that has not ended by then is in an endless loop. */
const DEAF_MS = 20_000;

interface Employer {
  startProcess(receive: (message: FromProcess) => void): RunProcess;
  send(message: ToRun): void;
  log(message: string): void;
}

interface Ticket {
  /** Gives its place among the worker's `--parallel` to the next build. */
  freePlace(): void;
  /** Its build's, once it has been ordered. */
  name?: string;
  deaf?: NodeJS.Timeout;
}

export class Engagement {
  private readonly tickets = new Map<string, Ticket>();
  process: RunProcess | undefined;

  constructor(
    readonly offer: Offer,
    private readonly employer: Employer,
  ) {}

  get builds(): number {
    return this.tickets.size;
  }

  has(ticket: string): boolean {
    return this.tickets.has(ticket);
  }

  /** Resolves when the ticket no longer needs a place. */
  hold(ticket: string): Promise<void> {
    return new Promise((freePlace) => this.tickets.set(ticket, { freePlace }));
  }

  receive(message: ToWorker): void {
    const ticket = this.tickets.get(message.ticket);
    if (!ticket) return;
    if (message.type === 'waiting') ticket.freePlace();
    else if (message.type === 'order') {
      ticket.name = message.order.name;
      this.play(message);
    } else if (ticket.name === undefined) this.release(message.ticket);
    else {
      this.process?.send(message);
      if (message.type !== 'answer') ticket.deaf ??= setTimeout(() => this.halt('found this run deaf'), DEAF_MS);
    }
  }

  /** Stops the builds, and hands them back. */
  halt(why: string): void {
    for (const [ticket, { name }] of this.tickets) if (name === undefined) this.lose(ticket, why);
    this.process?.halt(why);
  }

  private play(order: ToWorker): void {
    try {
      this.process ??= this.start();
      this.process.send(order);
    } catch (error) {
      this.lose(order.ticket, `could not start a process: ${(error as Error).message}`);
    }
  }

  private start(): RunProcess {
    const { employer, offer } = this;
    const process = employer.startProcess((message) => {
      if (message.type === 'warning') return employer.log(`run ${offer.runId}: warning: ${message.message}`);
      employer.send(message);
      if (message.type !== 'ended') return;
      employer.log(`run ${offer.runId}: ${this.tickets.get(message.ticket)?.name} ${message.outcome.status}`);
      this.release(message.ticket);
    });
    void process.ended.then((why) => {
      this.process = undefined;
      for (const [ticket, { name }] of this.tickets) {
        if (name === undefined) continue;
        employer.log(`run ${offer.runId}: ${name} is given up, since this worker ${why}`);
        this.lose(ticket, why);
      }
    });
    return process;
  }

  private lose(ticket: string, why: string): void {
    this.employer.send({ type: 'lost', ticket, why });
    this.release(ticket);
  }

  private release(ticket: string): void {
    clearTimeout(this.tickets.get(ticket)?.deaf);
    this.tickets.get(ticket)?.freePlace();
    this.tickets.delete(ticket);
  }
}
