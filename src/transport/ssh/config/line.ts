import { FleetError } from '../../../support/errors.js';
import { ALIASES, COMMANDS, SHAPES, SINGLE } from './keywords.js';

export interface Line {
  /** In lower case. */
  keyword: string;
  args: string[];
  /** All that follows the keyword, as written. */
  raw: string;
  /** `file:line` */
  place: string;
}

/** Parses and checks one line of ssh_config. Blank lines and comments give undefined. */
export function parseLine(text: string, place: string): Line | undefined {
  const trimmed = text.trim();
  if (trimmed === '' || trimmed.startsWith('#')) return undefined;
  const [, word = '', raw = ''] = /^([^\s=]*)\s*=?\s*(.*)$/s.exec(trimmed) ?? [];
  const keyword = ALIASES.get(word.toLowerCase()) ?? word.toLowerCase();
  const fail = (cause: string, remedy: string): never => {
    throw new FleetError(cause, { place, remedy });
  };
  if (!/^[a-z]\w*$/.test(keyword)) fail('this is not a line of ssh_config', 'A line is a keyword and its value.');
  const args = splitWords(raw) ?? fail('a quote is not closed', 'Close it, or put a backslash before it.');
  if (!args[0]) fail(`${word} has no value`, 'Give it one, or remove the line.');
  if (SINGLE.has(keyword) && args.length > 1) fail(`${word} takes one value`, 'Quote a value that has a space in it.');
  const [shape, wanted] = SHAPES.get(keyword) ?? [];
  if (shape && !shape.test(args.join(' '))) fail(`${word} cannot be "${args.join(' ')}"`, `Write ${wanted}.`);
  return { keyword, args: COMMANDS.has(keyword) ? [raw] : args, raw, place };
}

/** Splits as OpenSSH does: either kind of quote, a few backslash escapes, and `#` at the start of a word. */
export function splitWords(text: string): string[] | undefined {
  const words: string[] = [];
  let word: string | undefined;
  let quote = '';
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (!quote && (char === ' ' || char === '\t')) {
      if (word !== undefined) words.push(word);
      word = undefined;
      continue;
    }
    if (word === undefined && char === '#') break;
    word ??= '';
    if (char === '\\' && (quote ? /['"\\]/ : /['"\\ ]/).test(text.charAt(at + 1))) word += text[++at];
    else if (!quote && (char === '"' || char === "'")) quote = char;
    else if (char === quote) quote = '';
    else word += char;
  }
  if (word !== undefined) words.push(word);
  return quote ? undefined : words;
}

/** One word of ssh_config. */
export function quoteWord(word: string): string {
  if (/[\0\r\n]/.test(word)) throw new FleetError(`ssh cannot take ${JSON.stringify(word)}: it has a line break in it`);
  return `"${word.replace(/["\\]/g, '\\$&')}"`;
}
