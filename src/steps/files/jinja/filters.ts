// Jinja's and Ansible's common filters, where nunjucks has none or means something else by the name.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import nunjucks from 'nunjucks';
import { quote } from '../../../shell/quote.js';
import { isObject } from '../../../support/json.js';
import { didYouMean } from '../../../support/suggest.js';
import { type Filters, LIST_FILTERS, pick } from './list-filters.js';
import { escapeRegExp, TEXT } from './methods.js';
import { NotYet } from './scope.js';
import { regExp } from './tests.js';
import { format, type Loose, listOf, Missing, named, need, splitKeywords, text, truthy } from './values.js';

const stock = new nunjucks.Environment([], { autoescape: false });
const STOCK = ['abs', 'batch', 'capitalize', 'center', 'e', 'escape', 'slice', 'striptags', 'title', 'wordcount'];
const SEE_UNDEFINED = ['default', 'd'];

const fallback = named('default_value boolean', (value, other = '', whenEmpty = false) =>
  value instanceof Missing || (whenEmpty && !truthy(value)) ? other : value,
);
const numberOr = (value: unknown, other: number): number =>
  value === null || text(value).trim() === '' || Number.isNaN(Number(value)) ? other : Number(value);
const flagsOf = (ignoreCase?: boolean, multiline?: boolean): string => (ignoreCase ? 'i' : '') + (multiline ? 'm' : '');

const FILTERS: Filters = {
  ...Object.fromEntries(STOCK.map((name) => [name, stock.getFilter(name)])),
  ...LIST_FILTERS,
  default: fallback,
  d: fallback,
  mandatory: (value) => value,
  safe: (value) => value,
  ternary: (value, yes, no) => (truthy(value) ? yes : no),
  string: text,
  bool: (value) => ['yes', 'on', '1', 'true'].includes(text(value).toLowerCase()),
  float: named('default', (value, other = 0) => numberOr(value, other)),
  int: named('default base', (value, other = 0, base = 10) =>
    Math.trunc(numberOr(base === 10 ? value : Number.parseInt(value, base), other)),
  ),
  round: named('precision method', (value, places = 0, method = 'common') => {
    const scaled = value * 10 ** places;
    // Python rounds a half to the even neighbour.
    const nearest = Math.abs(scaled % 1) === 0.5 ? 2 * Math.round(scaled / 2) : Math.round(scaled);
    return (method === 'ceil' ? Math.ceil(scaled) : method === 'floor' ? Math.floor(scaled) : nearest) / 10 ** places;
  }),
  upper: (value) => text(value).toUpperCase(),
  lower: (value) => text(value).toLowerCase(),
  trim: (value, chars) => TEXT.strip(text(value), chars),
  split: TEXT.split,
  replace: named('old new count', (value, old, fresh, most) => TEXT.replace(text(value), text(old), text(fresh), most)),
  format: (pattern, ...values) => format(pattern, values),
  indent: named('width first blank', (value, width = 4, first = false, blank = false) => {
    const margin = typeof width === 'string' ? width : ' '.repeat(width);
    const lines = text(value).split('\n');
    return lines.map((line, i) => ((i === 0 ? first : line !== '' || blank) ? margin + line : line)).join('\n');
  }),
  comment: named('', (value) => `#\n${text(value).replace(/^/gm, '# ').replace(/^# $/gm, '#')}\n#`),
  quote: (value) => (/^[\w@%+=:,./-]+$/.test(text(value)) ? text(value) : quote(text(value))),
  urlencode: (value) =>
    isObject(value)
      ? String(new URLSearchParams(Object.entries(value).map(([key, item]): [string, string] => [key, text(item)])))
      : encodeURIComponent(text(value))
          .replaceAll('%2F', '/')
          .replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`),
  basename: (path) => path.slice(path.lastIndexOf('/') + 1),
  dirname: (path) => (path.includes('/') ? posix.dirname(`${path}.`) : ''),
  b64encode: (value) => Buffer.from(text(value)).toString('base64'),
  b64decode: (value) => Buffer.from(value, 'base64').toString(),
  hash: (value, algorithm = 'sha1') => createHash(algorithm).update(text(value)).digest('hex'),
  regex_escape: (value) => escapeRegExp(text(value)),
  regex_search: named('regex ignorecase multiline', (value, pattern, ignoreCase, multiline) => {
    if (typeof ignoreCase === 'string') throw new Error('regex_search takes no groups: use regex_findall');
    return regExp(pattern, flagsOf(ignoreCase, multiline)).exec(text(value))?.[0] ?? null;
  }),
  regex_findall: (value, pattern) =>
    [...text(value).matchAll(regExp(pattern, 'g'))].map(([all, ...groups]) =>
      groups.length > 1 ? groups : (groups[0] ?? all),
    ),
  regex_replace: named(
    'pattern replacement ignorecase multiline',
    (value, pattern, fresh = '', ...flags: boolean[]) => {
      const replacement = text(fresh)
        .replaceAll('$', '$$$$')
        .replace(/\\(?:g<(\w+)>|(\d))/g, (_, name, digit) =>
          /^\d$/.test(name ?? digit) ? `$0${name ?? digit}` : `$<${name}>`,
        );
      return text(value).replace(regExp(pattern, `g${flagsOf(...flags)}`), replacement);
    },
  ),
  to_json: named('indent sort_keys', toJson),
  tojson: named('indent', (value, indent) => toJson(value, indent, true)),
  to_nice_json: named('indent sort_keys', (value, indent = 4, sort = true) => toJson(value, indent, sort)),
  from_json: (value) => JSON.parse(value),
  to_yaml: named('indent', toYaml),
  to_nice_yaml: named('indent', (value, indent = 4) => toYaml(value, indent)),
  map(items, ...given) {
    const [[filter], keywords] = splitKeywords(given);
    if (filter) return listOf(items).map((item) => runFilter(filter, item, ...given.slice(1)));
    const values = listOf(items).map((item) => pick(item, keywords.attribute));
    return 'default' in keywords ? values.map((value) => fallback(value, keywords.default)) : values;
  },
};

export function runFilter(name: string, ...values: unknown[]): unknown {
  const filter = Object.hasOwn(FILTERS, name) ? FILTERS[name] : undefined;
  if (!filter) throw new Error(`there is no filter "${name}". ${didYouMean(name, Object.keys(FILTERS)) ?? ''}`.trim());
  return filter(...(SEE_UNDEFINED.includes(name) ? values : values.map(need)));
}

/** With Python's spaces and escapes, so that a file that Ansible wrote does not differ. */
function toJson(value: unknown, indent?: number, sort = false): string {
  const ordered = (key: string, item: Loose): unknown => {
    if (item === undefined) need(new Missing(key));
    return sort && isObject(item)
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item;
  };
  const json = JSON.stringify(value, ordered, indent ?? 1);
  const ascii = json.replace(/[\x80-\uffff]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return indent === undefined ? ascii.replace(/,\n */g, ', ').replace(/\n */g, '') : ascii;
}

let yaml: typeof import('yaml') | undefined;

function toYaml(value: unknown, indent = 2): string {
  if (!yaml) throw new NotYet(import('yaml').then((loaded) => (yaml = loaded)));
  const options = { indent, indentSeq: false, sortMapEntries: true, singleQuote: true, version: '1.1' } as const;
  return yaml.stringify(JSON.parse(toJson(value)), options);
}
