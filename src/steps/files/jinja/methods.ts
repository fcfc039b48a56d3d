// Attributes, and the methods of Python's text, lists and dicts that templates commonly call.

import { isObject } from '../../../support/json.js';
import { escapeRegExp, linesOf } from '../../../support/text.js';
import { invoke, named, splitKeywords, variadic } from './arguments.js';
import { entriesOf, equal, type Loose, listOf, Missing, need, text } from './values.js';

type Methods = Record<string, (self: Loose, ...values: Loose[]) => unknown>;

const anyOf = (chars?: string | null): string =>
  chars == null ? '\\s' : `[${escapeRegExp(chars).replaceAll('-', '\\-')}]`;
const lstrip = (self: string, chars?: string): string => self.replace(new RegExp(`^${anyOf(chars)}+`), '');
const rstrip = (self: string, chars?: string): string =>
  self.replace(new RegExp(`(?<!${anyOf(chars)})${anyOf(chars)}+$`), '');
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
  ljust: (self: string, width: number, fill?: string) => self.padEnd(width, fill),
  rjust: (self: string, width: number, fill?: string) => self.padStart(width, fill),
  zfill: (self: string, width: number) =>
    self.replace(/^[-+]?/, (sign) => sign + '0'.repeat(Math.max(0, width - self.length))),
  join: (self: string, items: unknown) => listOf(items).map(text).join(self),
  splitlines: linesOf,
  format: variadic((self: string, ...values) => {
    let next = 0;
    return self.replace(/\{\{|\}\}|\{([^{}]*)\}/g, (field, key) => {
      if (key === undefined) return field.charAt(0);
      if (!/^\w*$/.test(key)) throw new Error('format() takes only {}, {0} and {name}: use the format filter');
      return text(/^\d*$/.test(key) ? values[key === '' ? next++ : Number(key)] : attribute(values.at(-1), key, key));
    });
  }),
  split: named('sep maxsplit', (self: string, separator?: string | null, most = -1) => {
    const parts = separator ? self.split(separator) : self.split(/\s+/).filter(Boolean);
    if (most < 0 || parts.length <= most) return parts;
    const rest = separator
      ? parts.slice(most).join(separator)
      : self.replace(new RegExp(`^\\s*(\\S+\\s+){${most}}`), '');
    return [...parts.slice(0, most), rest];
  }),
  replace: named('old new count', (self: string, old: string, replacement: string, most = -1) => {
    let done = 0;
    return self.replaceAll(old, () => (most < 0 || done++ < most ? replacement : old));
  }),
} satisfies Methods;

const LIST: Methods = {
  append: (self, item) => nothing(self.push(item)),
  extend(self, items) {
    for (const item of [...listOf(items)]) self.push(item);
    return null;
  },
  index(self: unknown[], item) {
    const at = self.findIndex((other) => equal(other, item));
    if (at < 0) throw new Error('index() did not find the item');
    return at;
  },
};

const DICT: Methods = {
  items: entriesOf,
  keys: Object.keys,
  values: Object.values,
  get: (self, key, fallback) => (Object.hasOwn(self, key) ? self[key] : (fallback ?? null)),
  update: variadic((self, ...given) => nothing(Object.assign(self, ...splitKeywords(given).flat()))),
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
  const method = Object.hasOwn(methods, name) ? methods[name] : undefined;
  if (!method) throw new Error(`there is no method "${name}"`);
  return invoke(name, method, [target, ...values.map(need)]);
}
