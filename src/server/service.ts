// All that `fleet serve` does by itself: reloading fleet.yaml, watching the triggers, and dispatching runs.
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS, newOwner } from '../store/owner.js';
import { messageOf } from '../support/errors.js';
import { readConfig } from './config/read.js';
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
  /** Why the latest edit of fleet.yaml is not in use. */
  configError: string | undefined;
  private readonly dispatcher: Dispatcher;
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];
  private readonly versions = { seen: '', read: '' };

  constructor(readonly projects: Projects) {
    this.clock = new Clock(projects);
    this.poller = new Poller(projects, this.stopping.signal);
    this.dispatcher = new Dispatcher(projects);
    const [files, owner] = [new TriggerFiles(projects), newOwner()];
    this.loops = [
      this.every(HEARTBEAT_MS, () => projects.runs.setMark(SERVER_MARK, JSON.stringify([owner, Date.now()]))),
      this.every(TICK_MS, () => this.reload()),
      this.every(TICK_MS, () => this.clock.tick()),
      this.every(TICK_MS, () => this.poller.tick()),
      this.every(TICK_MS, () => files.tick()),
      this.every(TICK_MS, () => this.dispatcher.tick()),
    ];
  }

  /** Runs that have begun go on in their own processes. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
    await Promise.race([this.dispatcher.drain(), sleep(WIND_DOWN_MS, undefined, { ref: false })]);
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

  /** Reads the file once it has stood still for a tick, since the first half of it may be sound by itself. */
  private async reload(): Promise<void> {
    const { projects, versions } = this;
    const { source } = projects.config;
    const stats = await stat(source).catch(() => undefined);
    const version = `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`;
    const settled = version === versions.seen;
    versions.seen = version;
    if (!settled || version === versions.read) return;
    const first = versions.read === '';
    versions.read = version;
    try {
      projects.config = await readConfig(source);
      this.configError = undefined;
      if (!first) projects.log('reloaded the projects');
    } catch (error) {
      this.configError = messageOf(error);
      projects.log(`${this.configError}\nThe last good version stays in use.`);
    }
  }
}
