import type { BuildEvent, BuildStatus } from '../store/types.js';
import type { Counts } from './status.js';

const TAIL = 2000;
/** A step that has taken this long is put ahead of quick ones. Among those the order is fixed, so rows stay put. */
const SLOW_MS = 2000;

export interface ActiveHost {
  name: string;
  /** Its step, or what it does between steps. */
  doing: string;
  since: number;
  /** The end of the step's output, as the host sent it. */
  output: string;
  /** For other builds, which makes those the ones to look at. */
  waiting: boolean;
}

/** Where a run stands. An event costs the same however many hosts there are. */
export class Progress {
  readonly active = new Map<string, ActiveHost>();
  private readonly ended = new Map<string, BuildStatus>();
  private readonly endings: Counts = {};

  constructor(public total: number) {}

  get done(): number {
    return this.ended.size;
  }

  get counts(): Counts {
    return { ...this.endings, running: this.active.size, queued: this.total - this.done - this.active.size };
  }

  event(event: BuildEvent): void {
    const { host: name, at } = event;
    if (event.type === 'job-spawned') {
      this.total++;
      return;
    }
    if (event.type === 'build-started' || event.type === 'build-ended') this.forget(name);
    const turnTo = (doing: string, waiting = false): void =>
      void this.active.set(name, { name, doing, since: at, output: '', waiting });
    const host = this.active.get(name);
    if (event.type === 'build-started') turnTo('starting');
    else if (event.type === 'build-ended') {
      this.ended.set(name, event.status);
      this.endings[event.status] = (this.endings[event.status] ?? 0) + 1;
    } else if (!host) return;
    else if (event.type === 'activity') turnTo(event.text, event.text.startsWith('waiting for'));
    else if (event.type === 'step-started') turnTo(event.step);
    else if (event.type === 'step-ended') turnTo('running the scenario');
    else if (event.type === 'progress' || event.stream !== 'diff') {
      host.output = event.text.slice(-TAIL).trimEnd() || host.output;
    }
  }

  /** Puts a host back in the queue: what was heard of it belongs to an earlier try. */
  forget(name: string): void {
    const status = this.ended.get(name);
    if (status) this.endings[status] = (this.endings[status] ?? 1) - 1;
    this.ended.delete(name);
    this.active.delete(name);
  }

  /** The hosts to show when there is room for `most`: those that have been longest in their step. */
  foremost(most: number, now: number): ActiveHost[] {
    const all = [...this.active.values()];
    if (all.length <= most) return all;
    const rank = ({ since, waiting }: ActiveHost): number => (waiting ? 1 : now - since >= SLOW_MS ? since - now : 0);
    return all.sort((a, b) => rank(a) - rank(b)).slice(0, most);
  }
}
