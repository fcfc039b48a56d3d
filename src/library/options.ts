// Checks what a program has passed, which may come from JavaScript or from an unset variable.
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { checkOptionNames } from '../support/options.js';
import type { Selection } from '../tags/select.js';
import type { SelectOptions } from './types.js';

export const SELECT_OPTIONS = ['tags', 'limit', 'set', 'onWarning'];

/** Left undefined, one of these would quietly mean other hosts, or another scenario. */
const DEFINITE = ['hosts', 'tags', 'limit', 'scenario'];

export function checkOptions(options: object, known: string[], place: string): void {
  checkOptionNames(options, known, place);
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined && DEFINITE.includes(name))
      throw new FleetError(`${name} is undefined`, { place, remedy: 'Is an environment variable unset?' });
    if (value !== undefined && /^on[A-Z]/.test(name) && typeof value !== 'function')
      throw new FleetError(`${name} must be a function`, { place });
  }
}

export function selectionOf({ tags, limit, set }: SelectOptions, place: string): Selection {
  if (tags !== undefined && typeof tags !== 'string') throw new FleetError('tags must be a tag expression', { place });
  if (set !== undefined && !isObject(set)) throw new FleetError('set must be an object of tags', { place });
  return { tags, set, limit: limit === undefined ? undefined : wordsOf(limit, 'limit', place) };
}

export function wordsOf(value: unknown, name: string, place: string): string[] {
  const words = [value].flat();
  if (words.length > 0 && words.every((word) => typeof word === 'string' && word !== '')) return words as string[];
  throw new FleetError(`${name} must be text or a list of it, and not empty`, { place });
}
