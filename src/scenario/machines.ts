import { createHash } from 'node:crypto';
import type { JournalEntry } from '../store/types.js';
import { Halt } from './errors.js';

export const MOVED =
  'If that is the same machine, use --force. If it is a new one, `fleet retry` starts it from the first step.';

interface Store {
  earlier: Map<string, JournalEntry>;
  force: boolean;
  put(entry: JournalEntry): void;
}

/**
 * The machine that each host's name has led to, so that a resume does not credit one with what another has run. The
 * inventory alone cannot tell: an alias in ssh_config, or a container's name, may have passed to another.
 */
export class Machines {
  private readonly noted = new Map<string, string>();

  constructor(private readonly store: Store) {}

  /** Before a change. It is stored with the record of that change. */
  note(name: string, machine: string): void {
    if (this.noted.get(name) === machine) return;
    this.noted.set(name, machine);
    this.store.put({ key: keyOf(name), state: 'begun', step: '', site: null, outcome: machine });
  }

  check(name: string, now: string): void {
    if (this.store.earlier.size === 0 || this.noted.has(name)) return;
    const before = this.store.earlier.get(keyOf(name))?.outcome;
    if (before === undefined) return;
    if (now !== before && !this.store.force) {
      throw new Halt('failed', `${name} was ${before} when the run changed it, and is ${now} now`, {
        remedy: MOVED,
      });
    }
    this.note(name, now);
  }
}

function keyOf(name: string): string {
  return `machine-${createHash('sha256').update(name).digest('base64url')}`;
}
