// What compiled templates call.

import { isPlainObject } from '../../../support/json.js';
import { splitKeywords } from './arguments.js';
import { runFilter } from './filters.js';
import { format } from './format.js';
import { attribute, callMethod } from './methods.js';
import { runTest } from './tests.js';
import { kindOf, type Loose, listOf, need, text, truthy } from './values.js';

const LONGEST_RANGE = 1_000_000;

/** The last three need to know which template is being rendered, and for whom. */
export type Operation = keyof typeof OPERATIONS | 'variable' | 'include' | 'template';

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '//': (a, b) => Math.floor(a / b),
  '%': (a, b) => a - b * Math.floor(a / b),
  '**': (a, b) => a ** b,
};

export const OPERATIONS = {
  truthy,
  attribute,
  filter: runFilter,
  test: runTest,
  print: (value: unknown) => (value === null ? '' : text(value)),
  key: text,
  method: (target: unknown, name: string, ...values: unknown[]) => callMethod(target, name, values),
  call(callee: Loose, ...values: unknown[]) {
    if (typeof need(callee) !== 'function') throw new Error(`cannot call ${kindOf(callee)}`);
    return callee(...values);
  },
  calculate(sign: string, a: Loose, b: Loose) {
    if (sign === '~') return text(a) + text(b);
    const kinds = `${kindOf(need(a))} ${sign} ${kindOf(need(b))}`;
    if (kinds === 'text + text' || kinds === 'a list + a list') return a.concat(b);
    if (kinds === 'text * a number') return a.repeat(Math.max(0, b));
    if (kinds === 'a number * text') return b.repeat(Math.max(0, a));
    if (kinds.startsWith('text %')) return format(a, Array.isArray(b) ? b : [b]);
    if (kinds !== `a number ${sign} a number`)
      throw new Error(`cannot work out ${kinds}: use | int, or ~ to join text`);
    const result = ARITHMETIC[sign]?.(a, b);
    if (!Number.isFinite(result)) throw new Error('division by zero');
    return result;
  },
  slice(target: unknown, start: number | null, end: number | null, step: number | null = null) {
    const items = listOf(target);
    const [from, to, by] = [need(start), need(end), need(step) ?? 1];
    if (by === 0) throw new Error("a slice's step cannot be zero");
    const mirror = (index: number | null): number | undefined =>
      index === null ? undefined : by < 0 ? -index - 1 : index;
    const part = (by < 0 ? items.toReversed() : items).slice(mirror(from), mirror(to)).filter((_, i) => i % by === 0);
    return typeof target === 'string' ? part.join('') : part;
  },
  set(frame: Loose, context: Loose, names: string[], value: unknown) {
    bind(frame, names, value);
    for (const name of frame.topLevel ? names : []) {
      context.setVariable(name, frame.lookup(name));
      context.addExport(name);
    }
  },
  setAttribute(target: unknown, name: string, value: unknown) {
    need(target)[name] = value;
  },
  /** A frame for each round of a loop. */
  rounds(outer: Loose, names: string[], items: unknown, condition: (frame: Loose) => unknown) {
    const all = names.length === 2 && isPlainObject(items) ? Object.entries(items) : listOf(items);
    const rounds = all
      .map((item) => ({ item, frame: bind(outer.push(), names, item) }))
      .filter(({ frame }) => truthy(condition(frame)));
    const { length } = rounds;
    return rounds.map(({ frame }, i) => {
      const counts = { index: i + 1, index0: i, revindex: length - i, revindex0: length - i - 1, length };
      const neighbours = { previtem: rounds[i - 1]?.item, nextitem: rounds[i + 1]?.item };
      const cycle = (...values: unknown[]): unknown => values[i % values.length];
      return bind(frame, ['loop'], { ...counts, ...neighbours, first: i === 0, last: i === length - 1, cycle });
    });
  },
};

const dict = (...given: unknown[]): object => {
  const [[start = {}], keywords] = splitKeywords(given);
  return { ...(Array.isArray(need(start)) ? Object.fromEntries(start) : start), ...keywords };
};

export const GLOBALS: Record<string, unknown> = {
  True: true,
  False: false,
  None: null,
  dict,
  namespace: dict,
  range(...bounds: unknown[]) {
    const [start, end, step = 1] = (bounds.length === 1 ? [0, ...bounds] : bounds).map(need);
    const length = Math.ceil((end - start) / step);
    if (![start, end, step].every(Number.isInteger)) throw new Error('range() takes whole numbers: use | int');
    if (!(length <= LONGEST_RANGE)) throw new Error('range() is over the limit of 1,000,000 items');
    return Array.from({ length }, (_, i) => start + i * step);
  },
};

function bind(frame: Loose, names: string[], value: unknown): Loose {
  const values = names.length === 1 ? [value] : listOf(value);
  if (values.length !== names.length) throw new Error(`cannot spread ${values.length} values over ${names.join(', ')}`);
  for (const [i, name] of names.entries()) {
    if (values[i] === undefined) throw new Error(`"${name}" is undefined`);
    frame.set(name, values[i]);
  }
  return frame;
}
