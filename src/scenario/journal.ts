import { createHash } from 'node:crypto';
import type { JournalEntry } from '../store/types.js';
import { isObject, type Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import { asSent } from '../support/travel.js';

/** Options that can be mended before a resume without making the step another one. */
const INCIDENTAL = new Set(['name', 'timeout', 'retries', 'notify', 'allowFailure', 'expect', 'sudo']);

/** Starts the scope of what `run.once` was given. */
export const ONCE = 'once-';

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
  private lastFailed: string | undefined;

  constructor(
    private readonly store: JournalStore,
    private readonly secrets: Secrets,
    private readonly scope = '',
    private readonly met = new Set<string>(),
  ) {}

  /** A journal for steps that are counted apart, such as a handler's. */
  within(scope: string): Journal {
    return new Journal(this.store, this.secrets, `${this.scope}${scope}/`, this.met);
  }

  get force(): boolean {
    return this.store.force;
  }

  /** It belongs to the whole run, and any build may be the one to resume it. */
  get shared(): boolean {
    return this.scope.startsWith(ONCE);
  }

  keyFor(method: string, args: unknown[]): string {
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
    const identity = digest(JSON.stringify([this.scope, method, this.secrets.concealGiven(identify(given))]));
    const count = this.seen.get(identity) ?? 0;
    this.seen.set(identity, count + 1);
    this.met.add(`${identity}-${count}`);
    return `${identity}-${count}`;
  }

  recall(key: string): JournalEntry | undefined {
    return this.store.earlier.get(key);
  }

  /** An action from the same line of the scenario that ran with other arguments, as one with a timestamp in it would. */
  lookalike(site: () => string): JournalEntry | undefined {
    if (this.store.earlier.size === 0) return undefined;
    const here = this.scope + site();
    return [...this.store.earlier.values()].find(
      ({ key, site, state }) => site === here && state !== 'failed' && !this.met.has(key),
    );
  }

  /** Resolves once it is stored. Only an action has a site, and only its record must outlast a power cut. */
  begin(key: string, step: string, site: string | undefined, outcome: Json = null): Promise<void> {
    this.store.put({ key, state: 'begun', step, site: site === undefined ? null : this.scope + site, outcome });
    return this.store.flush(site !== undefined);
  }

  finish(key: string, step: string, site: string, state: 'done' | 'failed', outcome: unknown): void {
    if (state === 'failed') this.lastFailed = key;
    this.store.put({ key, state, step, site: this.scope + site, outcome: this.secrets.conceal(pack(outcome)) });
    this.store.flush(false).catch(() => {});
  }

  outcomeOf(entry: JournalEntry): unknown {
    if (entry.state === 'failed') this.lastFailed = entry.key;
    return unpack(this.secrets.reveal(entry.outcome));
  }

  /** Called when the steps ended in an error. The failure that led to it is to be tried again; earlier ones were caught. */
  forgetLastFailure(): void {
    if (this.lastFailed) this.store.forget(this.lastFailed);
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

/** JSON for a result, which may hold bytes, in properties that are hidden too. */
export function pack(value: unknown): Json {
  if (value instanceof Uint8Array) return { bytes: Buffer.from(value).toString('latin1') };
  if (value instanceof Date) return { date: value.getTime() };
  if (Array.isArray(value)) return value.map(pack);
  if (value === undefined) return {};
  if (!isObject(value)) return value as Json;
  const properties = Object.entries(Object.getOwnPropertyDescriptors(value));
  return { object: properties.map(([key, { enumerable = false }]) => [key, pack(value[key]), enumerable]) };
}

export function unpack(value: Json): unknown {
  if (Array.isArray(value)) return value.map(unpack);
  if (!isObject(value)) return value;
  if (typeof value.bytes === 'string') return Buffer.from(value.bytes, 'latin1');
  if (typeof value.date === 'number') return new Date(value.date);
  if (!value.object) return undefined;
  const properties = (value.object as [string, Json, boolean][]).map(([key, item, enumerable]) => [
    key,
    { value: unpack(item), enumerable, writable: true, configurable: true },
  ]);
  return Object.defineProperties({}, Object.fromEntries(properties));
}
