import { createHash } from 'node:crypto';
import type { InventoryHost } from '../inventory/types.js';
import { Halt } from '../scenario/errors.js';
import { type JournalStore, ONCE, pack, unpack } from '../scenario/journal.js';
import type { BuildLog } from '../scenario/log.js';
import { describeFailure } from '../scenario/play.js';
import type { EndedBuild } from '../scenario/types.js';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import { listSome } from '../support/text.js';
import { filterByTags } from '../tags/select.js';
import type { Job, Scheduler } from './scheduler.js';
import type { Others } from './stage.js';

/** A build that others can wait for. */
export interface Member extends Pick<InventoryHost, 'name' | 'tags'> {
  ended: Promise<EndedBuild>;
}

interface CoordinatorOptions {
  members: Member[];
  inventory: InventoryHost[];
  journal: JournalStore;
  secrets: Secrets;
  /** The results of `run.once` come from workers, in the form in which they are stored. */
  packed: boolean;
}

type OnceWork = Parameters<Others['once']>[1];

interface Loan {
  holder: string;
  /** Resolves when all who have asked so far are done with it. */
  free: Promise<void>;
  users: number;
}

/** What the builds of a run share: `run.once`, `run.on` and `run.waitFor`. */
export class Coordinator {
  private readonly onces = new Map<string, { by: string; result: Promise<unknown> }>();
  private readonly loans = new Map<string, Loan>();
  private readonly unfinished: Set<string>;

  constructor(private readonly options: CoordinatorOptions) {
    this.unfinished = new Set(options.members.map(({ name }) => name));
    for (const { name, ended } of options.members) void ended.then(() => this.unfinished.delete(name));
  }

  accessFor(me: string, wait: Waiter): Pick<Others, 'once' | 'turnOn' | 'waitFor'> {
    return {
      once: (key, work) => this.once(me, key, work, wait),
      turnOn: (name, work) => this.turnOn(me, name, work, wait),
      waitFor: (expression) => this.waitFor(me, expression, wait),
    };
  }

  private async once(me: string, key: string, work: OnceWork, wait: Waiter): Promise<unknown> {
    const begun = this.onces.get(key);
    if (!begun) {
      const result = this.firstTime(key, work);
      this.onces.set(key, { by: me, result });
      return result;
    }
    const result = begun.result.catch((error) => {
      throw new FleetError(`"${key}" failed on ${begun.by}\n${describeFailure(error)}`);
    });
    return wait(result, () => `"${key}" on ${begun.by}`, true);
  }

  private async firstTime(name: string, work: OnceWork): Promise<unknown> {
    const { journal, secrets, packed } = this.options;
    const key = `${ONCE}${createHash('sha256').update(name).digest('base64url')}`;
    const earlier = journal.earlier.get(key);
    if (earlier) return packed ? earlier.outcome : unpack(secrets.reveal(earlier.outcome));
    const result = await work(journal, `${key}/`);
    try {
      const outcome = secrets.conceal(packed ? (result as Json) : pack(result));
      journal.put({ key, state: 'done', step: secrets.mask(name), site: null, outcome });
    } catch {
      // A result that cannot be stored is made again on resume; its commands are journalled each by itself.
    }
    await journal.flush(true);
    return result;
  }

  private async turnOn<Result>(me: string, name: string, work: () => Promise<Result>, wait: Waiter): Promise<Result> {
    const loan = this.loans.get(name) ?? { holder: me, free: Promise.resolve(), users: 0 };
    this.loans.set(name, loan);
    const before = loan.free;
    let giveBack = (): void => {};
    const mine = new Promise<void>((resolve) => (giveBack = resolve));
    loan.free = before.then(() => mine);
    try {
      if (loan.users++ > 0) await wait(before, () => `${name}, which ${loan.holder} is using`, true);
      loan.holder = me;
      return await work();
    } finally {
      giveBack();
      loan.users--;
    }
  }

  private async waitFor(me: string, expression: string, wait: Waiter): Promise<EndedBuild[]> {
    const { members, inventory } = this.options;
    const matching = filterByTags(members, expression, 'the expression');
    if (matching.length === 0 && filterByTags(inventory, expression, 'the expression').length === 0) {
      throw new FleetError(`no host matches "${expression}"`, {
        remedy: 'Try the expression with `fleet hosts --tags`.',
      });
    }
    const others = matching.filter(({ name }) => name !== me);
    const pending = (): string[] => others.map(({ name }) => name).filter((name) => this.unfinished.has(name));
    const all = Promise.all(others.map(({ ended }) => ended));
    const builds = await (pending().length > 0 ? wait(all, () => listSome(pending(), 3), false) : all);
    const bad = builds.filter(({ status }) => status !== 'ok').map(({ name, status }) => `${name} (${status})`);
    if (bad.length > 0) throw new FleetError(`it waited for ${listSome(bad)}`);
    return structuredClone(builds);
  }
}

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
