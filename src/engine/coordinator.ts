import { createHash } from 'node:crypto';
import type { InventoryHost } from '../inventory/types.js';
import type { Peers } from '../scenario/build.js';
import { Halt } from '../scenario/errors.js';
import { Journal, type JournalStore, ONCE, pack, unpack } from '../scenario/journal.js';
import type { BuildLog } from '../scenario/log.js';
import { describeFailure } from '../scenario/play.js';
import type { EndedBuild } from '../scenario/types.js';
import type { Link } from '../shell/link.js';
import { FleetError } from '../support/errors.js';
import type { Secrets } from '../support/secrets.js';
import { listSome } from '../support/text.js';
import { filterByTags } from '../tags/select.js';
import type { Job, Scheduler } from './scheduler.js';

/** How long a borrowed host's connection is kept for the next build. */
const IDLE_MS = 5000;

/** A build that others can wait for. */
export interface Member extends Pick<InventoryHost, 'name' | 'tags'> {
  ended: Promise<EndedBuild>;
}

export interface CoordinatorOptions {
  members: Member[];
  inventory: InventoryHost[];
  journal: JournalStore;
  secrets: Secrets;
  linkTo(host: InventoryHost): Link;
}

interface Loan {
  link: Link;
  holder: string;
  /** Resolves when all who have asked so far are done with it. */
  free: Promise<void>;
  users: number;
  idle?: NodeJS.Timeout;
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

  peersOf(me: string, wait: Waiter): Peers {
    return {
      once: (key, work) => this.once(me, key, work, wait),
      borrow: (host, work) => this.borrow(me, host, work, wait),
      waitFor: (expression) => this.waitFor(me, expression, wait),
    };
  }

  close(): void {
    for (const { link, idle } of this.loans.values()) {
      clearTimeout(idle);
      link.close();
    }
  }

  private async once(
    me: string,
    key: string,
    work: (journal: Journal) => Promise<unknown>,
    wait: Waiter,
  ): Promise<unknown> {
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

  private async firstTime(name: string, work: (journal: Journal) => Promise<unknown>): Promise<unknown> {
    const { journal, secrets } = this.options;
    const key = `${ONCE}${createHash('sha256').update(name).digest('base64url')}`;
    const earlier = journal.earlier.get(key);
    if (earlier) return unpack(secrets.reveal(earlier.outcome));
    const result = await work(new Journal(journal, secrets, `${key}/`));
    try {
      journal.put({ key, state: 'done', step: secrets.mask(name), site: null, outcome: secrets.conceal(pack(result)) });
    } catch {
      // A result that cannot be stored is made again on resume; its commands are journalled each by itself.
    }
    await journal.flush(true);
    return result;
  }

  private async borrow<Result>(
    me: string,
    host: InventoryHost,
    work: (link: Link) => Promise<Result>,
    wait: Waiter,
  ): Promise<Result> {
    const loan = this.loans.get(host.name) ?? {
      link: this.options.linkTo(host),
      holder: me,
      free: Promise.resolve(),
      users: 0,
    };
    this.loans.set(host.name, loan);
    clearTimeout(loan.idle);
    const before = loan.free;
    let giveBack = (): void => {};
    const mine = new Promise<void>((resolve) => (giveBack = resolve));
    loan.free = before.then(() => mine);
    try {
      if (loan.users++ > 0) await wait(before, () => `${host.name}, which ${loan.holder} is using`, true);
      loan.holder = me;
      return await work(loan.link);
    } finally {
      giveBack();
      if (--loan.users === 0) loan.idle = setTimeout(() => loan.link.close(), IDLE_MS);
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

export function waiterFor(job: Job, scheduler: Scheduler, signal: AbortSignal, log: BuildLog): Waiter {
  return (until, describe, keepsPlace) => {
    log.activity(`waiting for ${describe()}`);
    const deadlocked = (account: string): Halt =>
      new Halt('failed', `every build is waiting: ${account}`, {
        remedy: 'Break the circle; a build also cannot wait for one in a later batch, or behind it in its queue.',
      });
    return scheduler.wait(job, until, { describe, keepsPlace, signal, deadlocked });
  };
}
