// JavaScript's values as Jinja, which is Python, treats them.

import { isDeepStrictEqual } from 'node:util';
import { groupBy } from '../../../support/collections.js';
import { isObject, isPlainObject } from '../../../support/json.js';

// biome-ignore lint/suspicious/noExplicitAny: a template's values, and nunjucks' inner parts, have no static types
export type Loose = any;

/** Stands for an undefined value until something uses it, so that `default` and `is defined` can see it first. */
export class Missing {
  constructor(readonly name: string) {}

  toJSON(): never {
    throw new UndefinedError(`"${this.name}" is undefined`, this.name);
  }
}

export class UndefinedError extends Error {
  constructor(
    message: string,
    readonly expression?: string,
  ) {
    super(message);
  }
}

export function need(value: unknown): Loose {
  return value instanceof Missing ? value.toJSON() : value;
}

export function truthy(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
  if (value instanceof Set || value instanceof Map) return value.size > 0;
  return isObject(need(value)) ? Object.keys(value as object).length > 0 : Boolean(value);
}

export function equal(a: unknown, b: unknown): boolean {
  // To Python, true is 1 and false is 0.
  const plain = (value: unknown): unknown => (typeof value === 'boolean' ? Number(value) : need(value));
  return plain(a) === plain(b) || isDeepStrictEqual(a, b);
}

export function compare(a: Loose, b: Loose): number {
  if (Array.isArray(a) && Array.isArray(b)) {
    const at = a.findIndex((item, i) => i < b.length && !equal(item, b[i]));
    return at < 0 ? a.length - b.length : compare(a[at], b[at]);
  }
  if (typeof need(a) !== typeof need(b)) throw new Error(`cannot compare ${kindOf(a)} with ${kindOf(b)}: use | int`);
  return a < b ? -1 : a > b ? 1 : 0;
}

export function listOf(value: Loose): Loose[] {
  if (Array.isArray(value)) return value;
  if (need(value)?.[Symbol.iterator]) return [...value];
  if (isObject(value)) return Object.keys(value);
  throw new Error(`cannot loop over ${kindOf(value)}`);
}

export function contains(whole: unknown, part: unknown): boolean {
  return typeof whole === 'string' ? whole.includes(text(part)) : listOf(whole).some((item) => equal(item, part));
}

/** Like `contains`, for many questions about one list. */
export function memberOf(whole: unknown): (part: unknown) => boolean {
  if (typeof whole === 'string') return (part) => contains(whole, part);
  const hashOf = (item: unknown): string => jsonKey(typeof item === 'boolean' ? Number(item) : item);
  const alike = groupBy(listOf(whole), hashOf);
  return (part) => alike.get(hashOf(part))?.some((item) => equal(item, part)) ?? false;
}

/** The same for equal data, whatever the order of its keys. */
export function jsonKey(value: unknown): string {
  return JSON.stringify(value, (_, item) => {
    if (typeof item === 'bigint') return `${item}n`;
    if (item instanceof Set || item instanceof Map) return [...item];
    return isObject(item) ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => compare(a, b))) : item;
  });
}

export function entriesOf(mapping: Loose): [Loose, Loose][] {
  if (mapping instanceof Set || mapping instanceof Promise)
    throw new Error(`${kindOf(mapping)} has no keys and values`);
  return mapping instanceof Map ? [...mapping] : Object.entries(mapping);
}

/** For a value whose text or JSON would say nothing of what it holds. */
export function unprintable(value: unknown): Error {
  const remedy =
    value instanceof Set ? ': use | list or | join' : value instanceof Map ? ': give Object.fromEntries() of it' : '';
  return new Error(`cannot print ${kindOf(value)}${remedy}`);
}

export function text(value: unknown): string {
  return typeof value === 'string' ? value : literal(value);
}

function literal(value: unknown): string {
  if (need(value) === undefined) throw new UndefinedError('an item of a list or an object is undefined');
  if (value === null) return 'None';
  if (Number.isInteger(value) && !Number.isSafeInteger(value))
    throw new Error('a number this large would lose digits: give it as text');
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'function' || typeof value === 'symbol' || Number.isNaN(value)) throw unprintable(value);
  if (typeof value === 'string') {
    const inner = JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"');
    return value.includes("'") && !value.includes('"') ? `"${inner}"` : `'${inner.replaceAll("'", "\\'")}'`;
  }
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (value instanceof Date) return value.toISOString();
  if (!isPlainObject(value)) {
    const own = (value as Loose).toString;
    if (typeof own !== 'function' || own === Object.prototype.toString) throw unprintable(value);
    return String(value);
  }
  return `{${Object.entries(value)
    .map(([key, item]) => `${literal(key)}: ${literal(item)}`)
    .join(', ')}}`;
}

export function kindOf(value: unknown): string {
  if (value === null) return 'none';
  if (value instanceof Promise) return 'a promise (is an await missing?)';
  if (value instanceof Set || value instanceof Map) return `a ${value.constructor.name}`;
  if (Number.isNaN(value)) return 'NaN';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'an object';
  return typeof value === 'string' ? 'text' : `a ${typeof value}`;
}

export function number(value: unknown, user: string): number {
  if (typeof need(value) === 'number' || typeof value === 'boolean') return Number(value);
  throw new Error(`${user} needs a number, not ${kindOf(value)}: use | int`);
}
