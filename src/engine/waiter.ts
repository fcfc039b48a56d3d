import { Halt } from '../scenario/errors.js';
import type { BuildLog } from '../scenario/log.js';
import { listSome } from '../support/text.js';
import type { Job, Scheduler, Stall } from './scheduler.js';

/** How a build waits for others. */
export type Waiter = <Result>(
  until: Promise<Result>,
  describe: () => string,
  keepsPlace: boolean,
  awaited?: () => string[],
) => Promise<Result>;

export function waiterFor(
  job: Job,
  scheduler: Scheduler,
  signal: AbortSignal,
  log: BuildLog,
  began?: () => void,
): Waiter {
  return (until, describe, keepsPlace, awaited) => {
    began?.();
    log.activity(`waiting for ${describe()}`);
    const deadlocked = ({ account, laterBatch, inQueue }: Stall): Halt => {
      const remedy =
        laterBatch.length > 0
          ? `A later batch has ${listSome(laterBatch, 3)}, and cannot start before this one ends. Put such hosts first in the inventory, or run them by themselves first.`
          : inQueue.length > 0
            ? `A waiting build is ahead of ${listSome(inQueue, 3)} in its queue. Put such hosts first in the inventory, or in another queue.`
            : 'Break the circle.';
      return new Halt('failed', `every build is waiting: ${account}`, { remedy });
    };
    return scheduler.wait(job, until, { describe, keepsPlace, awaited, signal, deadlocked });
  };
}
