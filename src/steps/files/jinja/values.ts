// JavaScript's values as Jinja, which is Python, treats them.

import { isDeepStrictEqual } from 'node:util';
import { isObject, isPlainObject } from '../../../support/json.js';

// biome-ignore lint/suspicious/noExplicitAny: a template's values, and nunjucks' inner parts, have no static types
export type Loose = any;

/** Stands for an undefined value until something uses it, so that `default` and `is defined` can see it first. */
export class Missing {
  constructor(readonly name: string) {}

  toJSON(): never {
    throw new UndefinedError(`"${this.name}" is undefined`);
  }
}

export class UndefinedError extends Error {}

export function need(value: unknown): Loose {
  return value instanceof Missing ? value.toJSON() : value;
}

export function truthy(value: unknown): boolean {
  if (Array.isArray(value)) return value.length > 0;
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

export function text(value: unknown): string {
  return typeof value === 'string' ? value : literal(value);
}

function literal(value: unknown): string {
  if (need(value) === undefined) throw new UndefinedError('an item of a list or an object is undefined');
  if (value === null) return 'None';
  if (Number.isInteger(value) && !Number.isSafeInteger(value))
    throw new Error('a number this large would lose digits: give it as text');
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'function' || value instanceof Promise) throw new Error(`cannot print ${kindOf(value)}`);
  if (typeof value === 'string') {
    const inner = JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"');
    return value.includes("'") && !value.includes('"') ? `"${inner}"` : `'${inner.replaceAll("'", "\\'")}'`;
  }
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (value instanceof Date) return value.toISOString();
  if (!isPlainObject(value)) return String(value);
  return `{${Object.entries(value)
    .map(([key, item]) => `${literal(key)}: ${literal(item)}`)
    .join(', ')}}`;
}

export function kindOf(value: unknown): string {
  if (value === null) return 'none';
  if (value instanceof Promise) return 'a promise (is an await missing?)';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'an object';
  return typeof value === 'string' ? 'text' : `a ${typeof value}`;
}

export function number(value: unknown, user: string): number {
  if (typeof need(value) === 'number' || typeof value === 'boolean') return Number(value);
  throw new Error(`${user} needs a number, not ${kindOf(value)}: use | int`);
}
