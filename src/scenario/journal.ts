import { createHash } from 'node:crypto';
import type { JournalEntry } from '../store/types.js';
import { isObject, type Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import { asSent } from '../support/travel.js';
import { Failures } from './failures.js';
import { Machines } from './machines.js';
import { OutputBudget } from './output-budget.js';
import { pack, unpack } from './packing.js';
import { Rollback } from './rollback.js';

/** Options that can be mended before a resume without making the step another one. */
const INCIDENTAL = new Set(['name', 'timeout', 'retries', 'notify', 'allowFailure', 'expect', 'sudo']);

/** A time or a random id, but not a port, a mode or an address. */
const STAMP = /\d{4}-\d\d-\d\d[\dT :.-]*|(?=[a-f-]*\d)[\da-f][\da-f-]{6,}/g;

const LINE = /:\d+$/;

/** Ends the site of a command in `run.once` that ran on its build's own host. */
export const OWN_HOST = ' on its own host';

/** Starts the scope of what `run.once` was given. */
export const ONCE = 'once-';

/** Starts the scope of a handler's steps. */
export const HANDLER = 'handler ';

export interface JournalStore {
  /** From before the run was resumed. */
  earlier: Map<string, JournalEntry>;
  /** `--force`: run what may have run already. */
  force: boolean;
  put(entry: JournalEntry): void;
  forget(key: string): void;
  flush(durable: boolean): Promise<void>;
}

/**
 * Remembers the steps that began to change a host, so that a resumed build knows them again. A step is known by what it
 * does and by how many like it came before, not by its place, so the scenario may be mended in between.
 */
export class Journal {
  private readonly seen = new Map<string, number>();

  constructor(
    private readonly store: JournalStore,
    private readonly secrets: Secrets,
    private readonly scope = '',
    private readonly met = new Set<string>(),
    readonly rollback = new Rollback(store, scope),
    readonly failures = new Failures(rollback),
    readonly machines = new Machines(store),
    private readonly outputs = new OutputBudget(store.earlier),
  ) {}

  /** A journal for steps that are counted apart, such as a handler's. */
  within(scope: string): Journal {
    const { store, secrets, met, rollback, failures, machines, outputs } = this;
    return new Journal(store, secrets, `${this.scope}${scope}/`, met, rollback, failures, machines, outputs);
  }

  get force(): boolean {
    return this.store.force;
  }

  /** It belongs to the whole run, and any build may be the one to resume it. */
  get shared(): boolean {
    return this.scope.startsWith(ONCE);
  }

  get inHandler(): boolean {
    return `/${this.scope}`.includes(`/${HANDLER}`);
  }

  keyFor(method: string, args: unknown[]): string {
    const identity = digest(JSON.stringify([this.scope, method, this.describe(method, args)]));
    const count = this.seen.get(identity) ?? 0;
    this.seen.set(identity, count + 1);
    this.met.add(`${identity}-${count}`);
    return `${identity}-${count}`;
  }

  /** What a step does, whichever function calls it. */
  describe(method: string, args: unknown[]): Json {
    // A task's options follow its parameters, of which every key counts.
    const options = method === 'task' ? 3 : args.length - 1;
    const bare = args.map((arg, i) =>
      i === options && isObject(arg)
        ? Object.entries(arg)
            .filter(([key, value]) => !INCIDENTAL.has(key) && value !== undefined)
            .sort(([a], [b]) => (a < b ? -1 : 1))
        : arg,
    );
    const given = bare.filter((arg) => arg !== undefined && !(Array.isArray(arg) && arg.length === 0));
    return this.secrets.concealGiven(identify(given));
  }

  recall(key: string): JournalEntry | undefined {
    return this.store.earlier.get(key);
  }

  /**
   * An action that ran with other arguments, as one with a timestamp in it would: from the same line of the scenario, or,
   * since a mend moves lines, from its file under the same name but for its stamps.
   */
  lookalike(place: () => string, name: string, named: boolean): JournalEntry | undefined {
    if (this.store.earlier.size === 0) return undefined;
    const [here, shape] = [this.scope + place(), name.replace(STAMP, '')];
    // Unless the user gave it, an equal name may be only the first line of two scripts.
    const alike = (step: string): boolean => (step === name ? named : step.replace(STAMP, '') === shape);
    return [...this.store.earlier.values()].find(({ key, site, step, state }) => {
      if (site === null || state === 'failed' || this.met.has(key)) return false;
      const there = site.replace(OWN_HOST, '');
      return there === here || (there.replace(LINE, '') === here.replace(LINE, '') && alike(step));
    });
  }

  /** Resolves once it is stored. Only an action has a site, and only its record must outlast a power cut. */
  begin(key: string, step: string, site: string | undefined, outcome: Json = null): Promise<void> {
    this.store.put({ key, state: 'begun', step, site: site === undefined ? null : this.scope + site, outcome });
    return this.store.flush(site !== undefined);
  }

  finish(key: string, step: string, site: string, state: 'done' | 'failed', outcome: unknown): void {
    this.store.put({
      key,
      state,
      step,
      site: this.scope + site,
      outcome: this.outputs.fit(this.secrets.conceal(pack(outcome)), state),
    });
    this.store.flush(false).catch(() => {});
  }

  outcomeOf(entry: JournalEntry): unknown {
    return unpack(this.secrets.reveal(entry.outcome));
  }

  forget(key: string): void {
    this.store.forget(key);
  }
}

function digest(data: string | Uint8Array): string {
  return createHash('sha256').update(data).digest('base64url').slice(0, 22);
}

function identify(value: unknown, depth = 0): Json {
  if (value instanceof Uint8Array) return digest(value);
  if (typeof value !== 'object' || value === null || value instanceof RegExp || depth > 20)
    return asSent(String(value));
  return Object.entries(value).map(([key, item]) => [key, identify(item, depth + 1)]);
}
