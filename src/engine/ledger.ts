import type { JournalStore } from '../scenario/journal.js';
import { outsideScopes } from '../scenario/scope.js';
import type { Recorder } from '../store/recorder.js';
import type { BuildEvent, BuildEventBody, BuildRecord, JournalEntry, StepRecord } from '../store/types.js';
import type { Secrets } from '../support/secrets.js';
import type { BuildOutcome } from './build.js';

/** Keeps a run's builds up to date as things happen: in memory, in the store, and for whoever listens. */
export class Ledger {
  constructor(
    private readonly recorder: Recorder,
    private readonly secrets: Secrets,
    /** By position. */
    readonly steps: Map<number, StepRecord[]>,
    private readonly listener: (event: BuildEvent) => void,
  ) {}

  queued(build: BuildRecord): void {
    Object.assign(build, { status: 'queued', changed: 0, error: null, startedAt: null, durationMs: 0, stash: {} });
    this.steps.delete(build.position);
    this.recorder.restart(build.position);
    this.recorder.build(build);
  }

  /** Another worker plays it from the start. */
  again(build: BuildRecord): void {
    const { startedAt } = build;
    this.queued(build);
    this.started(build);
    build.startedAt = startedAt;
  }

  spawned(build: BuildRecord): void {
    this.recorder.build(build);
    this.event(build, { type: 'job-spawned', name: build.name });
  }

  started(build: BuildRecord): void {
    Object.assign(build, { status: 'running', startedAt: Date.now() });
    this.recorder.build(build);
    this.event(build, { type: 'build-started' });
  }

  ended(build: BuildRecord, outcome: BuildOutcome): void {
    const { status } = outcome;
    const error = outcome.error && this.secrets.mask(outcome.error);
    const durationMs = build.startedAt === null ? 0 : Date.now() - build.startedAt;
    this.event(build, { type: 'build-ended', status, changed: build.changed, error, durationMs });
    // The scenario may have named further secrets since the tags were first stored.
    const tags = this.secrets.maskAll(build.tags);
    Object.assign(build, { status, error, durationMs, tags, stash: this.secrets.conceal(outcome.stash) });
    this.recorder.build(build);
  }

  event(build: BuildRecord, body: BuildEventBody): void {
    // A timer that a scenario left behind may print long after its build.
    if (build.status !== 'running' && build.status !== 'queued') return;
    const at = Date.now();
    if (body.type === 'step-ended') {
      const steps = this.steps.get(build.position) ?? [];
      const step: StepRecord = { name: body.step, status: body.status, durationMs: body.durationMs };
      if (body.wouldRun) step.wouldRun = true;
      this.steps.set(build.position, steps);
      this.recorder.step(build.position, steps.push(step) - 1, step);
      if (body.status === 'changed') {
        build.changed++;
        this.recorder.build(build);
      }
    }
    this.recorder.event(build.position, at, body);
    outsideScopes(() => this.listener({ ...body, at, host: build.name }));
  }

  journal(position: number, earlier: JournalEntry[], force: boolean): JournalStore {
    return {
      earlier: new Map(earlier.map((entry) => [entry.key, entry])),
      force,
      put: (entry) => this.recorder.journal(position, entry),
      forget: (key) => this.recorder.forget(position, key),
      flush: (durable) => this.recorder.flush(durable),
    };
  }
}
