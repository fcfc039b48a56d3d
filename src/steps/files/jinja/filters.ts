// Jinja's and Ansible's common filters. nunjucks lacks most of them, and means something else by others.
import { didYouMean } from '../../../support/suggest.js';
import { invoke, named, splitKeywords, variadic } from './arguments.js';
import { DATA_FILTERS } from './data-filters.js';
import { fixed } from './format.js';
import { type Filters, LIST_FILTERS, pick } from './list-filters.js';
import { PATTERN_FILTERS } from './patterns.js';
import { TEXT_FILTERS } from './text-filters.js';
import { listOf, Missing, need, number, text, truthy } from './values.js';

const SEE_UNDEFINED = ['default', 'd', 'ternary'];
const DECIMAL = /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i;
const PREFIXES: Record<number, string> = { 2: '0b', 8: '0o', 16: '0x' };

const fallback = named('default_value boolean', (value, other = '', whenEmpty = false) =>
  value instanceof Missing || (whenEmpty && !truthy(value)) ? other : value,
);

const FILTERS: Filters = {
  ...LIST_FILTERS,
  ...TEXT_FILTERS,
  ...PATTERN_FILTERS,
  ...DATA_FILTERS,
  default: fallback,
  d: fallback,
  mandatory: named('msg', (value) => value),
  safe: (value) => value,
  ternary: named('true_val false_val none_val', (value, yes, no, neither) =>
    value === null && neither != null ? neither : truthy(value) ? yes : no,
  ),
  string: text,
  bool: (value) => ['yes', 'on', '1', 'true'].includes(text(value).toLowerCase()),
  abs: (value) => Math.abs(number(value, 'abs')),
  float: named('default', (value, other = 0) => decimal(value) ?? other),
  int: named('default base', (value, other = 0, base = 10) => {
    const found = base === 10 || typeof value !== 'string' ? decimal(value) : inBase(value, base);
    return found === undefined ? other : Math.trunc(found);
  }),
  round: named('precision method', (value, places = 0, method = 'common') => {
    const scaled = number(value, 'round') * 10 ** places;
    if (method === 'ceil' || method === 'floor') return Math[method as 'ceil' | 'floor'](scaled) / 10 ** places;
    return places < 0 ? Number(fixed(scaled, 0)) * 10 ** -places : Number(fixed(value, places));
  }),
  map: variadic((items, ...given) => {
    const [[filter], keywords] = splitKeywords(given);
    if (filter) return listOf(items).map((item) => runFilter(filter, item, ...given.slice(1)));
    if (!('attribute' in keywords)) throw new Error('map needs a filter, or attribute=');
    const values = listOf(items).map((item) => pick(item, keywords.attribute));
    return 'default' in keywords ? values.map((value) => fallback(value, keywords.default)) : values;
  }),
};

export function runFilter(name: string, ...values: unknown[]): unknown {
  const filter = Object.hasOwn(FILTERS, name) ? FILTERS[name] : undefined;
  if (!filter) throw new Error(`there is no filter "${name}". ${didYouMean(name, Object.keys(FILTERS)) ?? ''}`.trim());
  if (!SEE_UNDEFINED.includes(name))
    for (const value of [...values, ...Object.values(splitKeywords(values)[1])]) need(value);
  return invoke(name, filter, values);
}

function decimal(value: unknown): number | undefined {
  const fits =
    typeof value === 'string' ? DECIMAL.test(value) : typeof value === 'number' || typeof value === 'boolean';
  return fits ? Number(value) : undefined;
}

function inBase(value: string, base: number): number | undefined {
  const [, sign, digits] =
    new RegExp(`^\\s*([-+]?)(?:${PREFIXES[base] ?? ''})?([\\da-z]+)\\s*$`, 'i').exec(value) ?? [];
  const fits = digits && [...digits].every((digit) => Number.parseInt(digit, 36) < base);
  return fits ? Number.parseInt(sign + digits, base) : undefined;
}
