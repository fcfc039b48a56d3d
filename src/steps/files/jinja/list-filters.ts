import { isObject } from '../../../support/json.js';
import { attribute } from './methods.js';
import { runTest } from './tests.js';
import { compare, contains, type Loose, listOf, Missing, named, need, text, truthy } from './values.js';

export type Filters = Record<string, (...values: Loose[]) => unknown>;

/** The value at a dotted path, or the item itself without one. */
export function pick(item: unknown, path: string | number | undefined): Loose {
  if (path === undefined) return item;
  return String(path)
    .split('.')
    .reduce((value, key) => attribute(value, key, String(path)), item);
}

function sorted(items: unknown, reverse = false, caseSensitive = false, path?: string | number): Loose[] {
  const key = (item: unknown): unknown => {
    const value = pick(item, path);
    return typeof value === 'string' && !caseSensitive ? value.toLowerCase() : value;
  };
  return listOf(items).toSorted((a, b) => compare(key(a), key(b)) * (reverse ? -1 : 1));
}

const passes = (value: unknown, test?: string, ...rest: unknown[]): boolean =>
  test === undefined ? truthy(value) : runTest(test, value, ...rest);
const unique = (items: unknown): unknown[] => [
  ...new Map(listOf(items).map((item) => [JSON.stringify(item), item])).values(),
];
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
      (sum, item) => (Array.isArray(sum) ? sum.concat(pick(item, path)) : sum + Number(need(pick(item, path)))),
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
  select: (items, ...test) => listOf(items).filter((item) => passes(item, ...test)),
  reject: (items, ...test) => listOf(items).filter((item) => !passes(item, ...test)),
  selectattr: (items, path, ...test) => listOf(items).filter((item) => passes(pick(item, path), ...test)),
  rejectattr: (items, path, ...test) => listOf(items).filter((item) => !passes(pick(item, path), ...test)),
  unique,
  union: (items, others) => unique([...items, ...others]),
  intersect: (items, others) => unique(items).filter((item) => contains(others, item)),
  difference: (items, others) => unique(items).filter((item) => !contains(others, item)),
  flatten: named('levels', (items, levels = 100) => items.flat(levels).filter((item: unknown) => item !== null)),
  zip: (...lists) =>
    lists[0]
      .slice(0, Math.min(...lists.map((list) => list.length)))
      .map((_: unknown, i: number) => lists.map((list) => list[i])),
  items: (object) => Object.entries(object),
  dict2items: (object) => Object.entries(object).map(([key, value]) => ({ key, value })),
  items2dict: (items) => Object.fromEntries(listOf(items).map(({ key, value }) => [key, value])),
  combine(...objects) {
    const options = objects.at(-1).__keywords ? objects.pop() : {};
    return combine(objects, Boolean(options.recursive));
  },
};
