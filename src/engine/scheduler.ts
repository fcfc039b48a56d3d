import { setMaxListeners } from 'node:events';
import { count, listSome } from '../support/text.js';
import type { Amount, RunSettings } from './spec.js';

export const DEFAULT_PARALLEL = 50;

export interface Job {
  name: string;
  /** Jobs with the same queue run one at a time. */
  queue: string | undefined;
  /** Whether it shares the turn of this job in a queue, as a child does with a parent that may be waiting for it. */
  shares?(holder: Job): boolean;
  /** Resolves to whether it went well. Never rejects. */
  run(): Promise<boolean>;
  skip(reason: string): void;
}

interface Wait {
  /** Completes "NAME waits for". */
  describe: () => string;
  keepsPlace: boolean;
  /** It waits for something outside the run, so the run is not stuck. */
  outside?: boolean;
  /** The names of the jobs that it waits for, where those may not have started. */
  awaited?: () => string[];
  fail: (stall: Stall) => void;
}

/** Why no job can go on. */
export interface Stall {
  /** Who waits for whom. */
  account: string;
  /** The jobs that are waited for, and whose batch has not begun. */
  laterBatch: string[];
  /** The jobs that are waited for, and are in line for a queue. */
  inQueue: string[];
}

/** Decides which builds run when: `--parallel`, `--canary`, `--batch`, `--max-failures`, queues, and builds that wait. */
export class Scheduler {
  private readonly parallel: number;
  private readonly tolerated: number;
  private next = 0;
  /** No job from here on starts until all before it have ended. */
  private waveEnd = 0;
  private canaries = false;
  private readonly started = new Set<Job>();
  private readonly waits = new Map<Job, Wait>();
  /** For each queue that is in use, the jobs that have it and those in line for it. */
  private readonly lines = new Map<string, { holders: Set<Job>; waiting: Job[] }>();
  /** Jobs whose queue has passed to them. */
  private readonly called: Job[] = [];
  /** Jobs whose wait is over and that need a place again. */
  private readonly returning: (() => void)[] = [];
  private placesGivenUp = 0;
  private readonly failed: string[] = [];
  private readonly stopping = new AbortController();
  /** Aborted, with the reason as text, once no more jobs are to start. */
  readonly stopped: AbortSignal = this.stopping.signal;
  private running = false;
  private finish = (): void => {};

  constructor(
    private readonly jobs: Job[],
    private readonly settings: RunSettings,
  ) {
    setMaxListeners(0, this.stopped);
    this.parallel = settings.parallel ?? DEFAULT_PARALLEL;
    this.tolerated = settings.maxFailures === undefined ? Infinity : this.resolve(settings.maxFailures);
  }

  run(): Promise<void> {
    return new Promise((resolve) => {
      [this.finish, this.running] = [resolve, true];
      this.advance();
    });
  }

  /** Adds a job to the present batch, ahead of those that have not started. */
  add(job: Job): void {
    if (this.stopped.aborted) job.skip(this.stopped.reason);
    else if (this.joinLine(job)) this.called.push(job);
    if (this.running) this.advance();
  }

  /** Moves a job into the present batch, for one that is about to wait for it. False if their queue forbids that. */
  bringForward(name: string, waiter: string): boolean {
    const { queue } = [...this.started].find((job) => job.name === waiter) ?? {};
    const at = this.jobs.findIndex((job) => job.name === name);
    const job = this.jobs[at];
    if (job && queue !== undefined && this.lines.get(queue)?.waiting.includes(job)) return false;
    if (!job || at < this.next) return true;
    if (queue !== undefined && job.queue === queue) return false;
    this.jobs.splice(this.next, 0, ...this.jobs.splice(at, 1));
    if (at >= this.waveEnd) this.waveEnd++;
    return true;
  }

  /** Skips every job that has not started. */
  stop(reason: string): void {
    this.stopping.abort(reason);
    const unstarted = [
      this.called.splice(0),
      ...[...this.lines.values()].map(({ waiting }) => waiting.splice(0)),
      this.jobs.slice(this.next),
    ];
    this.next = this.jobs.length;
    for (const job of unstarted.flat()) job.skip(reason);
    if (this.started.size === 0) this.finish();
  }

  /**
   * Waits for something that other jobs must do. Rejects with `deadlocked(who waits for whom)` if none of them can.
   * A job that `keepsPlace` lends it out only when every job is waiting, so that a rollout stays as narrow as it was asked to be.
   */
  async wait<Result>(
    job: Job,
    until: Promise<Result>,
    wait: Omit<Wait, 'fail'> & { signal: AbortSignal; deadlocked: (stall: Stall) => Error },
  ): Promise<Result> {
    const { signal, keepsPlace } = wait;
    let abort = (): void => {};
    const interrupted = new Promise<never>((_, reject) => {
      abort = () => reject(signal.reason);
      this.waits.set(job, { ...wait, fail: (stall) => reject(wait.deadlocked(stall)) });
    });
    signal.addEventListener('abort', abort);
    if (signal.aborted) abort();
    if (!keepsPlace) this.placesGivenUp++;
    this.advance();
    let placed = keepsPlace;
    const takePlace = (): void => {
      if (!placed) this.placesGivenUp--;
      placed = true;
      this.waits.delete(job);
    };
    try {
      const result = await Promise.race([until, interrupted]);
      if (placed) return result;
      const turn = new Promise<void>((resolve) => this.returning.push(() => resolve(takePlace())));
      this.advance();
      await Promise.race([turn, interrupted]);
      return result;
    } finally {
      signal.removeEventListener('abort', abort);
      takePlace();
    }
  }

  /** Gives up the job's place until something outside the run has happened. */
  standAside(job: Job, until: Promise<void>, signal: AbortSignal): Promise<void> {
    return this.wait(job, until, {
      signal,
      keepsPlace: false,
      outside: true,
      describe: String,
      deadlocked: ({ account }) => new Error(account),
    });
  }

  private advance(): void {
    while (this.started.size - this.placesGivenUp < this.parallel && this.admit());
    if (this.started.size === 0) this.finish();
    // Later, since a wait that has just been satisfied takes a few ticks to say so.
    else if (this.started.size === this.waits.size) setImmediate(() => this.breakStall());
  }

  private breakStall(): void {
    if (this.started.size === 0 || this.started.size > this.waits.size || this.admit()) return;
    if ([...this.waits.values()].some(({ outside }) => outside)) return;
    const lines = [...this.waits].map(([{ name }, { describe }]) => `${name} waits for ${describe()}`);
    const account = listSome(lines, 10).replace(/, (?=\S+ waits for)/g, '; ');
    const waits = [...this.waits.values()];
    const awaited = new Set(waits.flatMap((wait) => wait.awaited?.() ?? []));
    const among = (jobs: Job[]): string[] => jobs.map(({ name }) => name).filter((name) => awaited.has(name));
    const laterBatch = among(this.jobs.slice(this.next));
    const inQueue = among([...this.lines.values()].flatMap(({ waiting }) => waiting));
    this.stop('not started: the builds before it were all waiting');
    for (const { fail } of waits) fail({ account, laterBatch, inQueue });
  }

  /** Lets one more job run, if any can. */
  private admit(): boolean {
    const resume = this.returning.shift();
    const job = resume ? undefined : (this.called.shift() ?? this.takeNext());
    resume?.();
    if (job) this.start(job);
    return Boolean(resume ?? job);
  }

  private takeNext(): Job | undefined {
    if (this.next === this.waveEnd && (this.next === 0 || this.started.size === 0)) this.openWave();
    while (this.next < this.waveEnd) {
      const job = this.jobs[this.next++] as Job;
      if (this.joinLine(job)) return job;
    }
    return undefined;
  }

  /** Says whether the job is first in its queue. */
  private joinLine(job: Job): boolean {
    if (job.queue === undefined) return true;
    const line = this.lines.get(job.queue);
    if (line && ![...line.holders].some((holder) => job.shares?.(holder))) {
      line.waiting.push(job);
      return false;
    }
    this.lines.set(job.queue, { holders: (line?.holders ?? new Set<Job>()).add(job), waiting: line?.waiting ?? [] });
    return true;
  }

  private leaveLine(job: Job): void {
    const line = job.queue === undefined ? undefined : this.lines.get(job.queue);
    if (job.queue === undefined || !line?.holders.delete(job) || line.holders.size > 0) return;
    const heir = line.waiting.shift();
    if (heir) {
      line.holders.add(heir);
      this.called.push(heir);
    } else this.lines.delete(job.queue);
  }

  private openWave(): void {
    const { canary, batch } = this.settings;
    this.canaries = this.next === 0 && Boolean(canary);
    const size = this.canaries && canary ? canary : batch === undefined ? Infinity : Math.max(1, this.resolve(batch));
    this.waveEnd = Math.min(this.jobs.length, this.next + size);
  }

  private start(job: Job): void {
    this.started.add(job);
    const isCanary = this.canaries;
    void job.run().then((ok) => {
      this.started.delete(job);
      if (!ok) this.failed.push(job.name);
      if (!ok && isCanary) this.stop(`not started: the canary ${job.name} failed`);
      else if (!ok && this.failed.length > this.tolerated) {
        this.stop(
          `not started: ${count(this.failed.length, 'build')} failed, and --max-failures allows ${this.tolerated}`,
        );
      }
      this.leaveLine(job);
      this.advance();
    });
  }

  private resolve(amount: Amount): number {
    return typeof amount === 'number' ? amount : Math.floor((this.jobs.length * amount.percent) / 100);
  }
}
