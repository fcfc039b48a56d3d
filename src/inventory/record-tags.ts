import { FleetError } from '../support/errors.js';
import { isPlainObject, type Json, MAX_DEPTH } from '../support/json.js';
import type { Tags } from '../tags/match.js';
import { kindOf, quoted } from './values.js';

const FORMS = "Tags are 'a,b=1', ['a', 'b=1'] or { a: true, b: 1 }.";

/** Reads any of the three forms of a record's `tags`. */
export function parseTags(value: unknown, place: string): Tags {
  const tags: Tags = {};
  if (value == null) return tags;
  // In a list, a value may hold commas.
  const items = typeof value === 'string' ? value.split(',') : Array.isArray(value) ? value : [value];
  for (const item of items) {
    if (typeof item === 'string' || typeof item === 'number') addText(tags, String(item), place);
    else if (isPlainObject(item)) addObject(tags, item, place);
    else throw new FleetError(`${kindOf(item)} is not a tag`, { place, remedy: FORMS });
  }
  return tags;
}

/** For text that can only set tags: whether it was written to select, as `!web` and `zone==eu` are. */
export function readsAsFilter(text: string | undefined): boolean {
  return Object.entries(parseTags(text, 'tags')).some(
    ([name, value]) => /[\s!|&()*?[\]{}]/.test(name) || String(value).startsWith('='),
  );
}

/** Plain assignment would treat a tag named `__proto__` as the prototype. */
export function setTag(tags: Tags, name: string, value: Json): void {
  if (name !== '__proto__') tags[name] = value;
  else Object.defineProperty(tags, name, { value, enumerable: true, writable: true, configurable: true });
}

function addText(tags: Tags, text: string, place: string): void {
  const equals = text.indexOf('=');
  const names = (equals < 0 ? text : text.slice(0, equals)).split(',').map((name) => name.trim());
  const valued = equals < 0 ? undefined : names.pop();
  for (const name of names) if (name) setTag(tags, name, true);
  if (valued === '') throw new FleetError('a tag has a value but no name', { place, remedy: FORMS });
  if (valued) setTag(tags, valued, text.slice(equals + 1).trim());
}

function addObject(tags: Tags, object: Record<string, unknown>, place: string): void {
  for (const name of Object.keys(object)) {
    const value = object[name];
    if (value === undefined) continue;
    if (!isJson(value, MAX_DEPTH)) {
      throw new FleetError(`the tag ${quoted(name)} has a value that JSON cannot hold`, {
        place,
        remedy: `Use text, numbers, booleans, null, lists and mappings, up to ${MAX_DEPTH} levels deep.`,
      });
    }
    setTag(tags, name, value);
  }
}

function isJson(value: unknown, levels: number): value is Json {
  if (typeof value === 'number') return Number.isFinite(value);
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return true;
  if (levels === 0 || !(Array.isArray(value) || isPlainObject(value))) return false;
  return Object.values(value).every((inner) => inner === undefined || isJson(inner, levels - 1));
}
