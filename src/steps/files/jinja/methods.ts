// Attributes, and the methods of Python's text, lists and dicts that templates commonly call.
import { isObject } from '../../../support/json.js';
import { linesOf } from '../../../support/text.js';
import { equal, type Loose, listOf, Missing, need, text } from './values.js';

type Methods = Record<string, (self: Loose, ...values: Loose[]) => unknown>;

export const escapeRegExp = (value: string): string => value.replace(/[\\^$.*+?()[\]{}|-]/g, '\\$&');
const anyOf = (chars?: string): string => (chars === undefined ? '\\s' : `[${escapeRegExp(chars)}]`);
const lstrip = (self: string, chars?: string): string => self.replace(new RegExp(`^${anyOf(chars)}+`), '');
const rstrip = (self: string, chars?: string): string => self.replace(new RegExp(`${anyOf(chars)}+$`), '');
const nothing = (_: unknown): null => null;

export const TEXT = {
  lstrip,
  rstrip,
  strip: (self: string, chars?: string) => lstrip(rstrip(self, chars), chars),
  upper: (self: string) => self.toUpperCase(),
  lower: (self: string) => self.toLowerCase(),
  startswith: (self: string, start: string | string[]) => [start].flat().some((one) => self.startsWith(one)),
  endswith: (self: string, end: string | string[]) => [end].flat().some((one) => self.endsWith(one)),
  find: (self: string, part: string) => self.indexOf(part),
  isdigit: (self: string) => /^\d+$/.test(self),
  ljust: (self: string, width: number, fill = ' ') => self.padEnd(width, fill),
  rjust: (self: string, width: number, fill = ' ') => self.padStart(width, fill),
  zfill: (self: string, width: number) => self.padStart(width, '0'),
  join: (self: string, items: unknown) => listOf(items).map(text).join(self),
  splitlines: linesOf,
  format(self: string, ...values: unknown[]) {
    let next = 0;
    return self.replace(/\{([^{}]*)\}/g, (_, key) => {
      if (!/^\w*$/.test(key)) throw new Error('format() takes only {}, {0} and {name}: use the format filter');
      return text(/^\d*$/.test(key) ? values[key === '' ? next++ : Number(key)] : attribute(values.at(-1), key, key));
    });
  },
  split(self: string, separator?: string | null, most = -1) {
    const parts = separator ? self.split(separator) : self.split(/\s+/).filter(Boolean);
    return most < 0 || parts.length <= most
      ? parts
      : [...parts.slice(0, most), parts.slice(most).join(separator ?? ' ')];
  },
  replace(self: string, old: string, replacement: string, most = -1) {
    let done = 0;
    return self.replaceAll(old, () => (most < 0 || done++ < most ? replacement : old));
  },
} satisfies Methods;

const LIST: Methods = {
  append: (self, item) => nothing(self.push(item)),
  extend: (self, items) => nothing(self.push(...listOf(items))),
  index(self: unknown[], item) {
    const at = self.findIndex((other) => equal(other, item));
    if (at < 0) throw new Error('index() did not find the item');
    return at;
  },
};

const DICT: Methods = {
  items: Object.entries,
  keys: Object.keys,
  values: Object.values,
  get: (self, key, fallback = null) => (Object.hasOwn(self, key) ? self[key] : fallback),
  update: (self, other) => nothing(Object.assign(self, other)),
};

/** `target[key]`. Of something undefined it is undefined too, so that `a.b.c | default(…)` works. */
export function attribute(target: Loose, key: Loose, name: string): unknown {
  if (target instanceof Missing) return target;
  const indexed = typeof need(key) === 'number' && (Array.isArray(target) || typeof target === 'string');
  const value = indexed
    ? target.at(key)
    : key in Object.prototype && !Object.hasOwn(target ?? {}, key)
      ? undefined
      : target?.[key];
  // JavaScript's own methods are no attributes: `tags.keys` or `list.sort` would otherwise seem defined.
  const builtIn = typeof value === 'function' && !isObject(target);
  return value === undefined || builtIn ? new Missing(name) : value;
}

export function callMethod(target: Loose, name: string, values: unknown[]): unknown {
  if (isObject(need(target)) && typeof target[name] === 'function') return target[name](...values);
  const methods: Methods =
    typeof target === 'string' ? TEXT : Array.isArray(target) ? LIST : isObject(target) ? DICT : {};
  if (!Object.hasOwn(methods, name)) throw new Error(`there is no method "${name}"`);
  return methods[name]?.(target, ...values.map(need));
}
