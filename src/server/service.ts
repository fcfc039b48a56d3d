// All that `fleet serve` does by itself: watching the triggers, and dispatching runs.
import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS, newOwner } from '../store/owner.js';
import { messageOf } from '../support/errors.js';
import { Dispatcher } from './dispatcher.js';
import type { Projects } from './projects.js';
import { SERVER_MARK } from './standalone.js';
import { Clock } from './triggers/clock.js';
import { TriggerFiles } from './triggers/files.js';
import { Poller } from './triggers/scm.js';

const TICK_MS = 250;
const WIND_DOWN_MS = 10_000;

export class Service {
  readonly clock: Clock;
  readonly poller: Poller;
  private readonly dispatcher: Dispatcher;
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];

  constructor(readonly projects: Projects) {
    this.clock = new Clock(projects);
    this.poller = new Poller(projects, this.stopping.signal);
    this.dispatcher = new Dispatcher(projects);
    const [files, owner] = [new TriggerFiles(projects), newOwner()];
    this.loops = [
      this.every(HEARTBEAT_MS, () =>
        projects.runs.marks.set(SERVER_MARK, JSON.stringify([owner, projects.store.database.now()])),
      ),
      this.every(TICK_MS, () => this.clock.tick()),
      this.every(TICK_MS, () => this.poller.tick()),
      this.every(TICK_MS, () => files.tick()),
      this.every(TICK_MS, () => this.dispatcher.tick()),
    ];
  }

  /** Runs that have begun go on in their own processes. */
  async stop(): Promise<void> {
    this.stopping.abort();
    // A loop may be waiting for the database.
    const done = Promise.all(this.loops).then(() => this.dispatcher.drain());
    await Promise.race([done, sleep(WIND_DOWN_MS, undefined, { ref: false })]);
  }

  /** A fault is logged once, and the work is tried again. */
  private async every(ms: number, work: () => unknown): Promise<void> {
    const { signal } = this.stopping;
    for (let last = ''; !signal.aborted; await sleep(ms, undefined, { signal }).catch(() => {})) {
      try {
        await work();
        last = '';
      } catch (error) {
        if (messageOf(error) !== last) this.projects.log(messageOf(error));
        last = messageOf(error);
      }
    }
  }
}
