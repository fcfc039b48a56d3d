import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { InventoryHost } from '../inventory/types.js';
import type { Build, RunSetting } from '../scenario/build.js';
import { Halt, StepError } from '../scenario/errors.js';
import { Journal, type JournalStore } from '../scenario/journal.js';
import type { BuildLog } from '../scenario/log.js';
import { describeFailure, playScenario } from '../scenario/play.js';
import { StrayText } from '../scenario/stray-text.js';
import type { Stash } from '../scenario/types.js';
import { LinkLost } from '../shell/errors.js';
import type { Link } from '../shell/link.js';
import { type HostLock, lockHost } from '../shell/lock.js';
import type { BuildStatus } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { FleetError, messageOf } from '../support/errors.js';
import type { Json } from '../support/json.js';
import { ConnectError } from '../transport/types.js';
import type { Plan } from './plan.js';

const BOOT_PATIENCE_MS = 5 * 60_000;
/** After a cancel, the time that a build has to end its command before its connection is cut. */
const WIND_DOWN_MS = 12_000;
/** Another run may only be visiting too, and a rollout that is turned away halfway leaves its host drained. */
const VISIT_PATIENCE_MS = 60_000;
const STASH_LIMIT = 1024 * 1024;

interface BuildOrder {
  plan: Plan;
  run: RunSetting;
  /** The host's name, unless this is a child job. */
  name: string;
  host: InventoryHost;
  /** What `host.stash` starts as. */
  stash: Stash;
  link: Link;
  log: BuildLog;
  journal: JournalStore;
  /** Aborted when the run is cancelled. */
  cancelled: AbortSignal;
  others(signal: AbortSignal): Pick<Build, 'peers' | 'jobs'>;
  /** What a run that finds the host locked is told. */
  lockHolder: string;
  /** Called when the scenario has ended well. A step that is called before it resolves fails the build. */
  linger?(signal: AbortSignal): Promise<void>;
  /** A step was called when the build had ended ok. */
  lateStep(message: string): void;
}

export interface BuildOutcome {
  status: BuildStatus;
  error: string | null;
  stash: Json;
}

/** One host from connecting to disconnecting. Never rejects. */
export async function runBuild(order: BuildOrder): Promise<BuildOutcome> {
  const { plan, run, host, link, log } = order;
  const { spec } = plan;
  const sudo = host.sudo ?? run.sudo;
  const { signal, dispose } = haltSignal(order);
  let lock: HostLock | undefined;
  // A dry run writes nothing on the host, not even a lock.
  const locking = spec.lock && !spec.dryRun;
  const takeLock = async (): Promise<void> => {
    if (!locking) return;
    await lock?.release();
    lock = await lockHost(link, run.id, order.lockHolder, signal);
  };
  let late: string | undefined;
  let ended = false;
  const build: Build = {
    ...{ run, name: order.name, host, link, signal, log },
    journal: new Journal(order.journal, run.secrets),
    strayText: new StrayText((tag) => run.secrets.has(`${host.name}.${tag}`)),
    ...order.others(signal),
    published: { stash: order.stash },
    keepLock: async () => (lock?.held === false ? takeLock() : undefined),
    async lockVisited(visited, name) {
      if (!locking) return undefined;
      const waits = (holder: string): void => log.activity(`waiting for ${name}, which is locked by ${holder}`);
      return lockHost(visited, run.id, order.lockHolder, signal, { name, ms: VISIT_PATIENCE_MS, waits });
    },
    lateStep(message) {
      late ??= message;
      if (ended && outcome.status === 'ok') order.lateStep(message);
    },
    warn(message) {
      log.write('note', message);
      run.warn(message);
    },
  };
  let outcome: Omit<BuildOutcome, 'stash'> = { status: 'ok', error: null };
  try {
    log.activity('connecting');
    await connect(link, sudo, signal, spec.bootstrap ? (spec.bootstrapTimeoutMs ?? BOOT_PATIENCE_MS) : undefined);
    await takeLock();
    log.activity('running the scenario');
    await playScenario(build, plan.scenario, spec.bootstrap ?? false);
    await order.linger?.(signal);
    if (late) outcome = { status: 'failed', error: late };
  } catch (thrown) {
    const error = signal.aborted ? signal.reason : thrown;
    const advice = signal.aborted ? undefined : build.journal.failures.blame(error);
    const status = statusOf(error, link.peek(sudo) !== undefined);
    outcome = { status, error: describeFailure(error) + (advice ? `\n${advice}` : '') };
  }
  ended = true;
  await lock?.release();
  dispose();
  link.close();
  log.end();
  try {
    return { ...outcome, stash: asJson(build.published.stash) };
  } catch (error) {
    return { ...(outcome.error ? outcome : { status: 'failed', error: `host.stash: ${messageOf(error)}` }), stash: {} };
  }
}

function haltSignal({ cancelled, plan, link }: BuildOrder): { signal: AbortSignal; dispose: () => void } {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const timers: NodeJS.Timeout[] = [];
  const halt = (reason: Halt): void => {
    controller.abort(reason);
    timers.push(setTimeout(() => link.close(), WIND_DOWN_MS));
  };
  const cancel = (): void => halt(new Halt('cancelled', 'the run was cancelled'));
  cancelled.addEventListener('abort', cancel);
  if (cancelled.aborted) cancel();
  const { timeoutMs } = plan.spec;
  if (timeoutMs) {
    timers.push(
      setTimeout(() => halt(new Halt('timeout', `the build took longer than ${formatDuration(timeoutMs)}`)), timeoutMs),
    );
  }
  const dispose = (): void => {
    cancelled.removeEventListener('abort', cancel);
    for (const timer of timers) clearTimeout(timer);
  };
  return { signal: controller.signal, dispose };
}

/** Nothing has run yet, so a link that drops before the shell has started is simply made again. */
async function connect(link: Link, sudo: boolean, signal: AbortSignal, patienceMs: number | undefined): Promise<void> {
  const deadline = Date.now() + (patienceMs ?? 0);
  for (let attempt = 1; ; attempt++) {
    try {
      await link.session(sudo, signal, patienceMs && Math.max(1, deadline - Date.now()));
      return;
    } catch (error) {
      if (!(error instanceof LinkLost) || (attempt > 1 && Date.now() > deadline)) throw error;
      link.close();
      await sleep(1000, undefined, { signal });
    }
  }
}

function statusOf(error: unknown, connected: boolean): BuildStatus {
  if (error instanceof Halt) return error.status;
  const lost = error instanceof LinkLost || (error instanceof StepError && error.lost);
  return error instanceof ConnectError || (lost && !connected) ? 'unreachable' : 'failed';
}

function asJson(stash: unknown): Json {
  const text = JSON.stringify(stash) ?? '{}';
  if (Buffer.byteLength(text) > STASH_LIMIT) throw new FleetError('it is over the limit of 1 MiB');
  return JSON.parse(text);
}
