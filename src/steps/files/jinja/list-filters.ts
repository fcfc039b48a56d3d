import { isObject } from '../../../support/json.js';
import { type Callable, named, splitKeywords, variadic } from './arguments.js';
import { attribute } from './methods.js';
import { runTest } from './tests.js';
import { compare, contains, type Loose, listOf, Missing, need, number, text, truthy } from './values.js';

export type Filters = Record<string, Callable>;

/** The value at a dotted path, or the item itself without one. */
export function pick(item: unknown, path: string | number | undefined): Loose {
  if (path === undefined) return item;
  return String(path)
    .split('.')
    .reduce((value, key) => attribute(value, key, String(path)), item);
}

function keyOf(item: unknown, caseSensitive: boolean, path?: string | number): unknown {
  const value = need(pick(item, path));
  return typeof value === 'string' && !caseSensitive ? value.toLowerCase() : value;
}

function sorted(items: unknown, reverse = false, caseSensitive = false, path?: string | number): Loose[] {
  const paths = typeof path === 'string' ? path.split(',') : [path];
  const key = (item: unknown): unknown => paths.map((one) => keyOf(item, caseSensitive, one));
  return listOf(items).toSorted((a, b) => compare(key(a), key(b)) * (reverse ? -1 : 1));
}

const passes = (value: unknown, test?: string, ...rest: unknown[]): boolean =>
  test === undefined ? truthy(value) : runTest(test, value, ...rest);
function unique(items: unknown, caseSensitive = true, path?: string | number): Loose[] {
  const ordered = (_: string, item: unknown): unknown =>
    isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => compare(a, b))) : item;
  const seen = new Set<string>();
  return listOf(items).filter((item) => {
    const key = JSON.stringify(keyOf(item, caseSensitive, path), ordered);
    return !seen.has(key) && seen.add(key);
  });
}

const itemAt = (items: unknown, at: number): unknown =>
  listOf(items).length > 0 ? listOf(items).at(at) : new Missing('an item of an empty list');

function combine(objects: Loose[], recursive: boolean): object {
  const whole = new Map<string, unknown>();
  for (const [key, value] of objects.flat().flatMap(Object.entries)) {
    const old = whole.get(key);
    whole.set(key, recursive && isObject(old) && isObject(value) ? combine([old, value], true) : value);
  }
  return Object.fromEntries(whole);
}

export const LIST_FILTERS: Filters = {
  list: listOf,
  length: (items) => listOf(items).length,
  count: (items) => listOf(items).length,
  first: (items) => itemAt(items, 0),
  last: (items) => itemAt(items, -1),
  min: named('attribute', (items, path) => itemAt(sorted(items, false, false, path), 0)),
  max: named('attribute', (items, path) => itemAt(sorted(items, true, false, path), 0)),
  sum: named('attribute start', (items, path, start = 0) =>
    listOf(items).reduce(
      (sum, item) => (Array.isArray(sum) ? sum.concat(pick(item, path)) : sum + number(pick(item, path), 'sum')),
      start,
    ),
  ),
  join: named('d attribute', (items, separator = '', path = undefined) =>
    listOf(items)
      .map((item) => text(pick(item, path)))
      .join(separator),
  ),
  sort: named('reverse case_sensitive attribute', sorted),
  reverse: (items) => (typeof items === 'string' ? [...items].reverse().join('') : listOf(items).toReversed()),
  dictsort: named('case_sensitive by reverse', (object, caseSensitive, by, reverse) =>
    sorted(Object.entries(object), reverse, caseSensitive, by === 'value' ? 1 : 0),
  ),
  groupby: named('attribute', (items, path) =>
    unique(sorted(items, false, false, path).map((item) => pick(item, path))).map((grouper) => {
      const list = listOf(items).filter((item) => pick(item, path) === grouper);
      return Object.assign([grouper, list], { grouper, list });
    }),
  ),
  select: variadic((items, ...test) => listOf(items).filter((item) => passes(item, ...test))),
  reject: variadic((items, ...test) => listOf(items).filter((item) => !passes(item, ...test))),
  selectattr: variadic((items, path, ...test) => listOf(items).filter((item) => passes(pick(item, path), ...test))),
  rejectattr: variadic((items, path, ...test) => listOf(items).filter((item) => !passes(pick(item, path), ...test))),
  unique: named('case_sensitive attribute', (items, caseSensitive = false, path) => unique(items, caseSensitive, path)),
  batch: named('linecount fill_with', (items, size, fill = null) => {
    const all = listOf(items);
    return Array.from({ length: Math.ceil(all.length / size) }, (_, i) => {
      const row = all.slice(i * size, (i + 1) * size);
      return fill === null ? row : [...row, ...Array(size - row.length).fill(fill)];
    });
  }),
  slice: named('slices fill_with', (items, count, fill = null) => {
    const rest = [...listOf(items)];
    const least = Math.floor(rest.length / count);
    const longer = rest.length % count;
    return Array.from({ length: count }, (_, i) => [
      ...rest.splice(0, i < longer ? least + 1 : least),
      ...(i < longer || fill === null ? [] : [fill]),
    ]);
  }),
  union: (items, others) => unique([...items, ...others]),
  intersect: (items, others) => unique(items).filter((item) => contains(others, item)),
  difference: (items, others) => unique(items).filter((item) => !contains(others, item)),
  flatten: named('levels', (items, levels = 100) => items.flat(levels).filter((item: unknown) => item !== null)),
  zip: variadic((...given) => {
    const lists = given.map(listOf);
    const length = Math.min(...lists.map((list) => list.length));
    return Array.from({ length }, (_, i) => lists.map((list) => list[i]));
  }),
  items: (object) => Object.entries(object),
  dict2items: named('key_name value_name', (object, keyName = 'key', valueName = 'value') =>
    Object.entries(object).map(([key, value]) => ({ [keyName]: key, [valueName]: value })),
  ),
  items2dict: named('key_name value_name', (items, keyName = 'key', valueName = 'value') =>
    Object.fromEntries(
      listOf(items).map((item) => [keyName, valueName].map((name) => need(attribute(item, name, name)))),
    ),
  ),
  combine: variadic((...given) => {
    const [objects, { recursive = false, ...others }] = splitKeywords(given);
    for (const name of Object.keys(others)) throw new Error(`combine has no argument "${name}"`);
    return combine(objects, truthy(recursive));
  }),
};
