import { setTimeout as sleep } from 'node:timers/promises';
import { LinkLost } from '../shell/errors.js';
import type { Session } from '../shell/session.js';
import { StepFailure } from '../steps/failure.js';
import { loginProbe, type Probe } from '../steps/probe.js';
import type { Step } from '../steps/step.js';
import type { JournalEntry, StepStatus } from '../store/types.js';
import { formatPlace, placeOf } from '../support/call-site.js';
import { formatDuration, parseDuration } from '../support/duration.js';
import { messageOf } from '../support/errors.js';
import { Context } from './context.js';
import { Halt } from './errors.js';
import type { HostHandler } from './handlers.js';
import { loginSession } from './login-groups.js';
import { outwait } from './outwait.js';
import type { Turn } from './queue.js';
import { StepRecord } from './record.js';
import type { Scope } from './scope.js';
import { stepError } from './step-error.js';
import type { Target } from './target.js';

const LONGEST_PAUSE_MS = 30_000;

export interface Call {
  scope: Scope;
  target: Target;
  /** Its key in the journal. */
  key: string;
  /** Made when the step was called: its stack holds the user's line. */
  site: Error;
  handlers: HostHandler[];
}

/** A step in the queue. Taking its turn means attempts, a timeout, the journal and handlers around `step.run`. */
export class PlannedStep<Result> implements Turn<Result> {
  private readonly name: string;
  private readonly record: StepRecord;
  private context: Context | undefined;
  private armed: HostHandler[] = [];

  constructor(
    private readonly step: Step<Result>,
    private readonly call: Call,
  ) {
    const { build, journal } = call.scope;
    const elsewhere = call.target.host.name === build.host.name ? '' : `on ${call.target.host.name}: `;
    this.name = elsewhere + build.log.nameOf(step.options.name ?? step.title);
    this.record = new StepRecord(
      journal,
      call.key,
      step,
      this.name,
      () => this.place,
      call.target.host.name,
      elsewhere === '',
    );
  }

  async take(behind: () => Iterable<Turn>): Promise<Result> {
    const { log, run } = this.call.scope.build;
    const started = performance.now();
    let status: StepStatus = 'failed';
    log.stepStarted(this.name);
    if (this.step.effect !== 'state' || this.step.usesFiles) this.call.target.claims.markUsed();
    try {
      await this.checkResumed().catch((error) => this.failed(error));
      const recorded: JournalEntry | undefined = this.record.completed();
      if (recorded) {
        log.write('note', 'ran before the resume: this is its recorded result');
        const result = this.record.replay(recorded) as Result;
        this.warnIfStale();
        status = 'changed';
        return result;
      }
      const result = await this.attempts(behind).catch((error) => this.failed(error));
      this.record.done(result);
      if (this.record.begun && this.step.effect !== 'action') this.call.target.changedBy = this.place;
      status = this.context?.skipped ? 'skipped' : this.context?.changed ? 'changed' : 'ok';
      if (this.record.changedEarlier && !this.record.begun && status === 'changed')
        log.write('note', 'changed before the resume: nothing more to do');
      if (run.dryRun && status === 'changed') for (const handler of this.call.handlers) await handler.arm();
      if (run.dryRun && status !== 'ok') this.call.target.hypothetical = true;
      return result;
    } finally {
      const [next] = behind();
      this.call.target.claims.stepEnded({ failed: status === 'failed', last: !next });
      this.call.target.stepEnded(status !== 'ok' && !run.dryRun);
      log.stepEnded(this.name, status, Math.round(performance.now() - started), this.context?.wouldRun);
    }
  }

  stopped(): void {
    this.call.scope.build.log.stepEnded(this.name, 'skipped', 0);
  }

  private get place(): string {
    return formatPlace(placeOf(this.call.site)) ?? '';
  }

  /** It makes no connection: a host that `run.on` has finished with may be gone by now. */
  private async checkResumed(): Promise<void> {
    const { scope, target } = this.call;
    const session = target.link.peek(target.sudo);
    if (!session) return;
    scope.journal.machines.check(target.host.name, target.link.machine);
    // Even if this build fails for it, the next in its queue must not start beside a command that is still running.
    if (target.host.queue !== undefined)
      await outwait(this.record.leftRunningIn, session, scope.build.log, scope.build.signal);
  }

  /** A recorded result may rest on what a step before it has only now put right. */
  private warnIfStale(): void {
    const { scope, target } = this.call;
    if (target.changedBy === undefined) return;
    scope.build.warn(
      `${target.changedBy} made a change in this resume, but the completed commands after it, from ${this.place}, do not run again\nCheck whether any of them depends on that change.`,
    );
    target.changedBy = undefined;
  }

  private async attempts(behind: () => Iterable<Turn>): Promise<Result> {
    const { log, signal } = this.call.scope.build;
    const retries = this.step.options.retries ?? 0;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.attempt(behind);
      } catch (error) {
        if (attempt > retries || isUnknown(error) || error instanceof Halt || signal.aborted) throw error;
        const pause = Math.min(1000 * 2 ** (attempt - 1), LONGEST_PAUSE_MS);
        const cause = messageOf(error).split('\n')[0];
        log.write('note', `attempt ${attempt} of ${retries + 1} failed (${cause}); again in ${formatDuration(pause)}`);
        await sleep(pause, undefined, { signal });
        this.call.scope.forgetProbes();
      }
    }
  }

  private async attempt(behind: () => Iterable<Turn>): Promise<Result> {
    const { build } = this.call.scope;
    const limit = this.step.options.timeout === undefined ? undefined : parseDuration(this.step.options.timeout);
    const stop = new AbortController();
    const stopped = new Promise<never>((_, reject) =>
      stop.signal.addEventListener('abort', () => reject(stop.signal.reason)),
    );
    const halt = (): void => stop.abort(build.signal.reason);
    const timer =
      limit &&
      setTimeout(
        () => stop.abort(new TimedOut(`timed out after ${formatDuration(limit)}`, { unknown: this.step.outOfReach })),
        limit,
      );
    build.signal.addEventListener('abort', halt);
    if (build.signal.aborted) halt();
    try {
      return await Promise.race([stopped, this.run(stop.signal, behind)]);
    } catch (error) {
      if (!stop.signal.aborted) throw error;
      const ended = await this.call.target.link.stop();
      if (!ended)
        build.log.write('note', 'the host could not be reached to end the command, which may still be running');
      // Another attempt could run beside the first.
      throw ended || build.signal.aborted ? stop.signal.reason : new LinkLost('it timed out, and could not be stopped');
    } finally {
      clearTimeout(timer);
      build.signal.removeEventListener('abort', halt);
      await this.context?.cleanUp();
    }
  }

  private async run(signal: AbortSignal, behind: () => Iterable<Turn>): Promise<Result> {
    const { scope, target } = this.call;
    signal.throwIfAborted();
    const root = await this.needsRoot(signal);
    await scope.build.keepLock();
    const session = await (root ? target.link.session(true, signal) : loginSession(target.link, scope.build, signal));
    scope.journal.machines.check(target.host.name, target.link.machine);
    await outwait(this.record.leftRunningIn, session, scope.build.log, signal);
    const attempt = {
      ...{ scope, target, root, signal },
      changedEarlier: this.record.changedEarlier || (this.context?.changed ?? false),
      place: () => this.place,
      beforeChange: () => this.beforeChange(session, root),
      upcoming: () => this.upcoming(behind(), root),
    };
    this.context = new Context(attempt, session);
    return this.step.run(this.context);
  }

  private async needsRoot(signal: AbortSignal): Promise<boolean> {
    const { target } = this.call;
    const { options, user } = this.step;
    if (options.sudo !== undefined || target.sudo || user === undefined) return options.sudo ?? target.sudo;
    const login = await target.probes(await target.link.session(false, signal)).get(loginProbe);
    return login.uid !== 0 && login.name !== user;
  }

  private upcoming(turns: Iterable<Turn>, root: boolean): Probe<unknown>[] {
    const { target } = this.call;
    const probes: Probe<unknown>[] = [];
    let left = target.lookAhead;
    for (const turn of turns) {
      if (left-- === 0 || !(turn instanceof PlannedStep) || turn.call.target !== target) break;
      if ((turn.step.options.sudo ?? target.sudo) === root) probes.push(...(turn.step.probes ?? []));
      // A command that always runs makes any answer from before it void.
      if (turn.step.effect === 'action' && !turn.step.repeatable && !this.call.scope.build.run.dryRun) break;
    }
    return probes;
  }

  /** Handlers are marked on the host first: a crash may then cost a needless restart, but never a missed one. */
  private async beforeChange(session: Session, root: boolean): Promise<void> {
    this.record.checkChange();
    for (const handler of this.call.handlers) if (await handler.arm()) this.armed.push(handler);
    const { scope, target } = this.call;
    scope.journal.machines.note(target.host.name, target.link.machine);
    await this.record.begin(session.id);
    target.link.changedByRoot ||= root;
  }

  private async failed(cause: unknown): Promise<never> {
    const { build } = this.call.scope;
    if (build.signal.aborted) throw build.signal.reason;
    if (cause instanceof Halt) throw cause;
    const mayNeedRoot = this.step.effect !== 'action' && !(this.step.options.sudo ?? this.call.target.sudo);
    const about = { step: this.name, place: this.place, begun: this.record.begun, mayNeedRoot };
    const error = stepError(cause, about, build.run.secrets);
    this.record.failed(error, !isUnknown(cause) && !(cause instanceof TimedOut));
    if (cause instanceof StepFailure && cause.details.untouched) {
      for (const handler of this.armed) await handler.disarm().catch(() => {});
    }
    throw error;
  }
}

function isUnknown(error: unknown): boolean {
  return error instanceof LinkLost || (error instanceof StepFailure && error.details.unknown === true);
}

class TimedOut extends StepFailure {}
