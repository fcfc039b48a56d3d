import { createHash } from 'node:crypto';
import { escapeHtml, percentEncode } from '../../../support/escapes.js';
import { isObject } from '../../../support/json.js';
import { named, variadic } from './arguments.js';
import { format } from './format.js';
import type { Filters } from './list-filters.js';
import { TEXT } from './methods.js';
import { entriesOf, text } from './values.js';

const COMMENT_MARKS: Record<string, string> = { plain: '# ', c: '// ', erlang: '% ' };

const capitalize = (value: unknown): string =>
  text(value)
    .toLowerCase()
    .replace(/^./u, (char) => char.toUpperCase());

export const TEXT_FILTERS: Filters = {
  upper: (value) => text(value).toUpperCase(),
  lower: (value) => text(value).toLowerCase(),
  capitalize,
  title: (value) => text(value).replace(/[^-\s({[<]+/g, capitalize),
  trim: named('chars', (value, chars) => TEXT.strip(text(value), chars)),
  split: TEXT.split,
  replace: named('old new count', (value, old, fresh, most) => TEXT.replace(text(value), text(old), text(fresh), most)),
  format: variadic((pattern, ...values) => format(pattern, values)),
  wordcount: (value) => text(value).match(/[\p{L}\p{N}_]+/gu)?.length ?? 0,
  center: named('width', (value, width = 80) => {
    const room = width - text(value).length;
    // Python puts an odd space on the left only if the width is odd.
    return (' '.repeat(Math.max(0, (room >> 1) + (room & width & 1))) + text(value)).padEnd(width);
  }),
  indent: named('width first blank', (value, width = 4, first = false, blank = false) => {
    const margin = typeof width === 'string' ? width : ' '.repeat(width);
    const lines = text(value).split('\n');
    return lines.map((line, i) => ((i === 0 ? first : line !== '' || blank) ? margin + line : line)).join('\n');
  }),
  comment: named('style decoration', (value, style = 'plain', decoration) => {
    if (!Object.hasOwn(COMMENT_MARKS, style))
      throw new Error(`comment has no style "${style}": use plain, c or erlang`);
    const mark = decoration ?? COMMENT_MARKS[style];
    return ['', ...text(value).split('\n'), ''].map((line) => (line === '' ? mark.trimEnd() : mark + line)).join('\n');
  }),
  // Spelt as by Python, so that a file that Ansible wrote does not differ.
  quote(value) {
    const word = value === null ? '' : text(value);
    return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
  },
  e: (value) => escapeHtml(text(value)),
  escape: (value) => escapeHtml(text(value)),
  striptags: (value) => stripTags(text(value)),
  urlencode(value) {
    if (!isObject(value)) return percentEncode(text(value)).replaceAll('%2F', '/');
    return entriesOf(value)
      .map((pair) =>
        pair
          .map((part) => percentEncode(text(part)))
          .join('=')
          .replaceAll('%20', '+'),
      )
      .join('&');
  },
  basename: (path) => path.slice(path.lastIndexOf('/') + 1),
  dirname: (path) => path.slice(0, path.lastIndexOf('/') + 1).replace(/(?<=[^/])\/+$/, ''),
  b64encode: (value) => Buffer.from(text(value)).toString('base64'),
  b64decode: (value) => Buffer.from(value, 'base64').toString(),
  hash: named('hashtype', (value, algorithm = 'sha1') => createHash(algorithm).update(text(value)).digest('hex')),
};

/** One pattern for a whole tag would search to the end of the text from each tag that is never closed. */
function stripTags(html: string): string {
  const last = { '>': html.lastIndexOf('>'), '-->': html.lastIndexOf('-->') };
  let kept = '';
  let end = 0;
  for (const { 0: opening, index } of html.matchAll(/<!--|<\/?[a-z][a-z\d]*\b/gi)) {
    const closing = opening === '<!--' ? '-->' : '>';
    if (index < end || last[closing] < index + opening.length) continue;
    kept += html.slice(end, index);
    end = html.indexOf(closing, index + opening.length) + closing.length;
  }
  return (kept + html.slice(end)).trim().replace(/\s+/g, ' ');
}
