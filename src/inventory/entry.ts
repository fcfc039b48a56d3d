import type { HostRecord, Passwords } from './types.js';

/** A record as a source gave it, not yet checked. */
export interface Entry {
  record: unknown;
  place: string;
  /** What a relative path in the record is relative to. */
  folder: string;
}

/** Where some text came from. */
export interface Origin extends Omit<Entry, 'record'> {
  /** The file that holds it, or the program that printed it. Stdin has neither. */
  file?: string;
  program?: string;
}

/** A symbol survives `{ ...record }` in a user's module, and stays out of JSON. */
export const CONFIDENTIAL = Symbol('confidential');

export interface Confidential {
  passwords: Passwords;
  /** By variable name. */
  secrets: Record<string, string>;
}

export type RecordWithSecrets = HostRecord & { [CONFIDENTIAL]?: Confidential };

export function entriesOf(records: unknown[], { place, folder }: Origin): Entry[] {
  return records.map((record, i) => ({ record, place: `${place}, host ${i + 1}`, folder }));
}
