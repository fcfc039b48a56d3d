// Python's regular expressions, run by JavaScript's.
import { named } from './arguments.js';
import { type Loose, text, truthy } from './values.js';

const TOKEN = /\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\{,(?=\d+\})|\$/gs;
const END = '(?![^])';
const SPELLINGS: Record<string, string> = { '\\A': '(?<![^])', '\\Z': END, '(?P<': '(?<', '{,': '{0,' };
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', '\\': '\\' };

export function regExp(pattern: string, ignoreCase = false, multiline = false): RegExp {
  const [, inline = '', body = pattern] = /^\(\?([ims]+)\)(.*)$/s.exec(pattern) ?? [];
  const flags = new Set(`g${inline}${truthy(ignoreCase) ? 'i' : ''}${truthy(multiline) ? 'm' : ''}`);
  const source = body.replace(TOKEN, (token) => {
    if (token === '$') return flags.has('m') ? token : `(?=\\n?${END})`;
    if (token.startsWith('(?P=')) return `\\k<${token.slice(4, -1)}>`;
    return SPELLINGS[token] ?? token.replace(/^(\[\^?)\]/, '$1\\]');
  });
  return new RegExp(source, [...flags].join(''));
}

export const PATTERN_FILTERS = {
  regex_escape: (value: unknown) => text(value).replace(/[\\^$.*+?()[\]{}|&~#\s-]/g, '\\$&'),
  regex_search: named('regex ignorecase multiline', (value, pattern, ignoreCase, multiline) => {
    if (typeof ignoreCase === 'string') throw new Error('regex_search takes no groups: use regex_findall');
    return regExp(pattern, ignoreCase, multiline).exec(text(value))?.[0] ?? null;
  }),
  regex_findall: named('regex multiline ignorecase', (value, pattern, multiline, ignoreCase) =>
    [...text(value).matchAll(regExp(pattern, ignoreCase, multiline))].map(([all, ...groups]) => {
      const found = groups.map((group) => group ?? '');
      return found.length > 1 ? found : (found[0] ?? all);
    }),
  ),
  regex_replace: named(
    'pattern replacement ignorecase multiline',
    (value, pattern, fresh = '', ignoreCase, multiline) => {
      const whole = text(value);
      let [result, done] = ['', 0];
      for (const match of whole.matchAll(regExp(pattern, ignoreCase, multiline))) {
        result += whole.slice(done, match.index) + expand(text(fresh), match);
        done = match.index + match[0].length;
      }
      return result + whole.slice(done);
    },
  ),
};

function expand(replacement: string, match: RegExpExecArray): string {
  return replacement.replace(/\\(?:g<(\w+)>|([1-9]\d?)|(.))/gs, (whole, name, number, char) => {
    if (char !== undefined) return ESCAPES[char] ?? whole;
    const key = name ?? number;
    const groups: Loose = /^\d/.test(key) ? match : (match.groups ?? {});
    if (!(key in groups)) throw new Error(`the pattern has no group ${key}`);
    return groups[key] ?? '';
  });
}
