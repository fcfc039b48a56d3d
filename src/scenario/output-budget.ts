import type { JournalEntry } from '../store/types.js';
import type { Json } from '../support/json.js';
import { OMITTED, type PackedProperty } from './packing.js';

const BUDGET = 64 * 1024 * 1024;
/** A value of this size is kept in any case. */
const SMALL = 4096;

/** Bounds what one build's journal holds of its commands' results. */
export class OutputBudget {
  private used: number | undefined;

  constructor(private readonly earlier: Map<string, JournalEntry>) {}

  /** Takes a packed result. Past the budget, a result loses its large values, and a failure keeps only their ends. */
  fit(outcome: Json, state: 'done' | 'failed'): Json {
    this.used ??= [...this.earlier.values()].reduce((sum, entry) => sum + sizeOf(entry.outcome), 0);
    const size = sizeOf(outcome);
    const { object } = (outcome ?? {}) as { object?: PackedProperty[] };
    if (!object || this.used + size <= BUDGET) {
      this.used += size;
      return outcome;
    }
    const shorten = (value: Json): Json => (state === 'failed' && typeof value === 'string' ? endOf(value) : OMITTED);
    return {
      object: object.map(([key, value, shown]) => [key, sizeOf(value) > SMALL ? shorten(value) : value, shown]),
    };
  }
}

function sizeOf(value: Json): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** Whole lines, so that no concealed secret is cut. */
function endOf(text: string): string {
  return `[fleet: output cut]\n${text.slice(-SMALL).replace(/^[^\n]*\n?/, '')}`;
}
