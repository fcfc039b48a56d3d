import { groupBy } from '../../../support/collections.js';
import { isObject } from '../../../support/json.js';
import { type Callable, named, splitKeywords, variadic } from './arguments.js';
import { attribute } from './methods.js';
import { runTest } from './tests.js';
import {
  compare,
  entriesOf,
  jsonKey,
  type Loose,
  listOf,
  Missing,
  memberOf,
  need,
  number,
  text,
  truthy,
} from './values.js';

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

function selected(items: unknown, wanted: boolean, path: string | undefined, [test, ...rest]: Loose[]): Loose[] {
  const all = listOf(items);
  let passes = (value: unknown): boolean => (test === undefined ? truthy(value) : runTest(test, value, ...rest));
  if (test === 'in' && rest.length === 1 && all.length > 0) passes = memberOf(rest[0]);
  return all.filter((item) => passes(pick(item, path)) === wanted);
}

function unique(items: unknown, caseSensitive = true, path?: string | number): Loose[] {
  return [...groupBy(listOf(items), (item) => jsonKey(keyOf(item, caseSensitive, path))).values()].map(
    ([item]) => item,
  );
}

const itemAt = (items: unknown, at: number): unknown =>
  listOf(items).length > 0 ? listOf(items).at(at) : new Missing('an item of an empty list');

function combine(objects: Loose[], recursive: boolean): object {
  const byKey = groupBy(objects.flat().flatMap(entriesOf), ([key]) => key);
  const merged = (values: unknown[]): unknown => {
    const mappings = values.slice(values.findLastIndex((value) => !isObject(value)) + 1);
    return recursive && mappings.length > 1 ? combine(mappings, true) : values.at(-1);
  };
  return Object.fromEntries([...byKey].map(([key, pairs]) => [key, merged(pairs.map(([, value]) => value))]));
}

export const LIST_FILTERS: Filters = {
  list: listOf,
  length: (items) => listOf(items).length,
  count: (items) => listOf(items).length,
  first: (items) => itemAt(items, 0),
  last: (items) => itemAt(items, -1),
  min: named('attribute', (items, path) => itemAt(sorted(items, false, false, path), 0)),
  max: named('attribute', (items, path) => itemAt(sorted(items, true, false, path), 0)),
  sum: named('attribute start', (items, path, start = 0) => {
    const values = listOf(items).map((item) => pick(item, path));
    if (Array.isArray(start)) return start.concat(values.flat());
    return values.reduce((sum, value) => sum + number(value, 'sum'), start);
  }),
  join: named('d attribute', (items, separator = '', path = undefined) =>
    listOf(items)
      .map((item) => text(pick(item, path)))
      .join(separator),
  ),
  sort: named('reverse case_sensitive attribute', sorted),
  reverse: (items) => (typeof items === 'string' ? [...items].reverse().join('') : listOf(items).toReversed()),
  dictsort: named('case_sensitive by reverse', (object, caseSensitive, by, reverse) =>
    sorted(entriesOf(object), reverse, caseSensitive, by === 'value' ? 1 : 0),
  ),
  groupby: named('attribute', (items, path) => {
    const groups = groupBy(listOf(items), (item) => jsonKey(pick(item, path)));
    const pairs = [...groups.values()].map((list) => {
      const grouper = pick(list[0], path);
      return Object.assign([grouper, list], { grouper, list });
    });
    return sorted(pairs, false, false, 'grouper');
  }),
  select: variadic((items, ...test) => selected(items, true, undefined, test)),
  reject: variadic((items, ...test) => selected(items, false, undefined, test)),
  selectattr: variadic((items, path, ...test) => selected(items, true, path, test)),
  rejectattr: variadic((items, path, ...test) => selected(items, false, path, test)),
  unique: named('case_sensitive attribute', (items, caseSensitive = false, path) => unique(items, caseSensitive, path)),
  batch: named('linecount fill_with', (items, size, fill = null) => {
    const all = listOf(items);
    return Array.from({ length: Math.ceil(all.length / size) }, (_, i) => {
      const row = all.slice(i * size, (i + 1) * size);
      return fill === null ? row : [...row, ...Array(size - row.length).fill(fill)];
    });
  }),
  slice: named('slices fill_with', (items, count, fill = null) => {
    const all = listOf(items);
    const least = Math.floor(all.length / count);
    const longer = all.length % count;
    const startOf = (i: number): number => i * least + Math.min(i, longer);
    return Array.from({ length: count }, (_, i) => [
      ...all.slice(startOf(i), startOf(i + 1)),
      ...(i < longer || fill === null ? [] : [fill]),
    ]);
  }),
  union: (items, others) => unique([...items, ...others]),
  intersect: (items, others) => selected(unique(items), true, undefined, ['in', others]),
  difference: (items, others) => selected(unique(items), false, undefined, ['in', others]),
  flatten: named('levels', (items, levels = 100) => items.flat(levels).filter((item: unknown) => item !== null)),
  zip: variadic((...given) => {
    const lists = given.map(listOf);
    const length = Math.min(...lists.map((list) => list.length));
    return Array.from({ length }, (_, i) => lists.map((list) => list[i]));
  }),
  items: (object) => entriesOf(object),
  dict2items: named('key_name value_name', (object, keyName = 'key', valueName = 'value') =>
    entriesOf(object).map(([key, value]) => ({ [keyName]: key, [valueName]: value })),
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
