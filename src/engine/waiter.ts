import { Halt } from '../scenario/errors.js';
import type { BuildLog } from '../scenario/log.js';
import type { Job, Scheduler } from './scheduler.js';

/** How a build waits for others. */
export type Waiter = <Result>(until: Promise<Result>, describe: () => string, keepsPlace: boolean) => Promise<Result>;

export function waiterFor(
  job: Job,
  scheduler: Scheduler,
  signal: AbortSignal,
  log: BuildLog,
  began?: () => void,
): Waiter {
  return (until, describe, keepsPlace) => {
    began?.();
    log.activity(`waiting for ${describe()}`);
    const deadlocked = (account: string): Halt =>
      new Halt('failed', `every build is waiting: ${account}`, {
        remedy: 'Break the circle; a build also cannot wait for one in a later batch, or behind it in its queue.',
      });
    return scheduler.wait(job, until, { describe, keepsPlace, signal, deadlocked });
  };
}
