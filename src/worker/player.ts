// Plays the builds of one run that this worker has claimed.
import { join } from 'node:path';
import type { BuildOutcome } from '../engine/build.js';
import type { FromBuild, Order, ToWorker } from '../engine/distributed/protocol.js';
import { isolateBuilds } from '../engine/isolation.js';
import type { Stage } from '../engine/stage.js';
import { BuildLog } from '../scenario/log.js';
import { describeFailure } from '../scenario/play.js';
import { outsideScopes } from '../scenario/scope.js';
import { messageOf } from '../support/errors.js';
import { Secrets } from '../support/secrets.js';
import type { FromProcess, Start } from './messages.js';
import { RunLink } from './run-link.js';
import { openStage, withOwnKey } from './venue.js';

interface Playing {
  link: RunLink;
  cancel: AbortController;
  done: Promise<unknown>;
}

export class Player {
  private readonly secrets = new Secrets();
  private readonly stage: Promise<Stage>;
  private readonly playing = new Map<string, Playing>();
  private halted = false;

  constructor(
    private readonly start: Start,
    private readonly send: (message: FromProcess) => Promise<unknown>,
  ) {
    const { secrets } = this;
    for (const [name, value] of start.secrets) secrets.add(name, value);
    const warn = (message: string): void => void send({ type: 'warning', message: secrets.mask(message) });
    isolateBuilds({
      mask: (text) => secrets.mask(text),
      stray: (error) => warn(`an error outside any running build: ${describeFailure(error)}`),
    });
    this.stage = openStage(start, secrets, { warn });
    // Each build fails with it.
    this.stage.catch(() => {});
  }

  receive(message: ToWorker): void {
    const { ticket } = message;
    const playing = this.playing.get(ticket);
    if (message.type === 'order' && !this.halted) this.begin(ticket, message.order);
    else if (message.type === 'answer') playing?.link.answered(message);
    else if (message.type === 'cancel' || message.type === 'drop') playing?.cancel.abort();
    if (message.type === 'drop') playing?.link.cut();
  }

  /** Ends the commands on the hosts. The builds are not reported as ended: another worker is to take them on. */
  halt(): Promise<unknown> {
    for (const { cancel } of this.playing.values()) cancel.abort();
    return this.orphan();
  }

  /** Lets each build go on until it next needs the run, as it does before any change. */
  orphan(): Promise<unknown> {
    this.halted = true;
    for (const { link } of this.playing.values()) link.cut();
    return Promise.all([...this.playing.values()].map(({ done }) => done));
  }

  private begin(ticket: string, order: Order): void {
    let sent: Promise<unknown> | undefined;
    const tell = (message: FromBuild): void => {
      // What a command came to is worth knowing even now. Its halting is no part of the build's story.
      if (!this.halted || message.type === 'put') sent = outsideScopes(() => this.send({ ...message, ticket }));
    };
    const [link, cancel] = [new RunLink(tell, this.secrets), new AbortController()];
    const done = this.play(order, link, cancel.signal, tell)
      .catch((error): BuildOutcome => ({ status: 'failed', error: messageOf(error), stash: {} }))
      .then(async ({ status, error, stash }) => {
        const outcome = { status, error: error && this.secrets.mask(error), stash: this.secrets.conceal(stash) };
        tell({ type: 'ended', outcome });
        await sent;
        this.playing.delete(ticket);
      });
    this.playing.set(ticket, { link, cancel, done });
  }

  private async play(order: Order, link: RunLink, cancelled: AbortSignal, tell: (message: FromBuild) => void) {
    const stage = await this.stage;
    const { host, job } = this.secrets.reveal({ host: order.host, job: order.job });
    return stage.play({
      ...{ name: order.name, position: order.position, host: withOwnKey(host), cancelled },
      job: job?.scenario ? { ...job, scenario: join(this.start.root, job.scenario) } : job,
      log: new BuildLog((event) => tell({ type: 'event', event }), this.secrets),
      journal: link.journal(order.journal, false),
      others: (signal) => link.others(signal),
    });
  }
}
