import type { InventoryHost } from '../inventory/types.js';
import type { EndedBuild } from '../scenario/types.js';
import { FleetError } from '../support/errors.js';
import { listSome } from '../support/text.js';
import { filterByTags } from '../tags/select.js';
import type { Onces } from './onces.js';
import type { Others } from './stage.js';
import type { Waiter } from './waiter.js';

/** A build that others can wait for. */
export interface Member extends Pick<InventoryHost, 'name' | 'tags'> {
  ended: Promise<EndedBuild>;
}

interface CoordinatorOptions {
  members: Member[];
  inventory: InventoryHost[];
  onces: Onces;
}

interface Loan {
  holder: string;
  /** Resolves when all who have asked so far are done with it. */
  free: Promise<void>;
  users: number;
}

/** What the builds of a run share: `run.once`, `run.on` and `run.waitFor`. */
export class Coordinator {
  private readonly loans = new Map<string, Loan>();
  private readonly unfinished: Set<string>;

  constructor(private readonly options: CoordinatorOptions) {
    this.unfinished = new Set(options.members.map(({ name }) => name));
    for (const { name, ended } of options.members) void ended.then(() => this.unfinished.delete(name));
  }

  accessFor(me: string, wait: Waiter): Pick<Others, 'once' | 'turnOn' | 'waitFor'> {
    return {
      once: (key, work) => this.options.onces.once(me, key, work, wait),
      turnOn: (name, work) => this.turnOn(me, name, work, wait),
      waitFor: (expression) => this.waitFor(me, expression, wait),
    };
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
    const builds = await (pending().length > 0 ? wait(all, () => listSome(pending(), 3), false, pending) : all);
    const bad = builds.filter(({ status }) => status !== 'ok').map(({ name, status }) => `${name} (${status})`);
    if (bad.length > 0) throw new FleetError(`it waited for ${listSome(bad)}`);
    return structuredClone(builds);
  }
}
