// Glob libraries compile to a RegExp, which takes exponential time on `*?*?*?*?x`. Here each part of a pattern
// is tried once, against all the places in the text that the parts before it can reach.
import { FleetError } from '../support/errors.js';
import { MAX_DEPTH } from '../support/json.js';

const MAX_RANGE = 10_000;
const MAX_LENGTH = 65_535;
const NUMBERS = /\{(\d+)\.\.(\d+)\}|\[(\d+):(\d+)\]/y;
const CLASS = /\[([!^]?)(\]?(?:\[:[a-z]+:\]|[^\]])*)\]/y;
const NAMED_CLASSES: Record<string, string> = {
  alnum: 'a-zA-Z0-9',
  alpha: 'a-zA-Z',
  ascii: '\0-\x7f',
  blank: ' \t',
  cntrl: '\0-\x1f\x7f',
  digit: '0-9',
  graph: '!-~',
  lower: 'a-z',
  print: ' -~',
  punct: '!-/:-@[-`{-~',
  space: ' \t-\r',
  upper: 'A-Z',
  word: 'a-zA-Z0-9_',
  xdigit: 'a-fA-F0-9',
};

/** Given the places in a text at which a part may start, gives those at which it can end. Both are in rising order. */
type Part = (text: string, starts: number[]) => number[];

/** Matches names and values, not paths: `*`, `?`, `[a-c]`, `{a,b}`, and the ranges `{01..10}` and `[01:10]`. */
export function compileGlob(pattern: string): (text: string) => boolean {
  if (!isGlob(pattern)) return (text) => text === pattern;
  if (pattern.length > MAX_LENGTH) throw overLimit(pattern, 'is longer than the limit of 65,535 characters');
  const whole = parse(pattern);
  return (text) => text === pattern || whole(text, [0]).at(-1) === text.length;
}

export function isGlob(pattern: string): boolean {
  return /[*?[{]/.test(pattern);
}

/** Splits a list of globs at the commas that are outside braces. */
export function splitGlobs(list: string): string[] {
  const globs: string[] = [];
  const lastClosing = list.lastIndexOf('}');
  let depth = 0;
  let start = 0;
  for (let at = 0; at < list.length; at++) {
    if (list[at] === '{') depth++;
    else if (list[at] === '}' && depth > 0) depth--;
    else if (list[at] === ',' && (depth === 0 || at > lastClosing)) {
      globs.push(list.slice(start, at));
      start = at + 1;
    }
  }
  return [...globs, list.slice(start)];
}

function parse(pattern: string): Part {
  // For each open brace, the parts before it and its choices so far.
  const open: { before: Part[]; choices: Part[][] }[] = [];
  let parts: Part[] = [];
  for (let at = 0; at < pattern.length; ) {
    const [part, length] = partAt(pattern, at);
    const mark = length === 1 ? pattern[at] : undefined;
    const braces = open.at(-1);
    at += length;
    if (mark === '{') {
      if (open.length >= MAX_DEPTH) throw overLimit(pattern, `is nested deeper than the limit of ${MAX_DEPTH} levels`);
      open.push({ before: parts, choices: [] });
      parts = [];
    } else if (mark === ',' && braces) {
      braces.choices.push(parts);
      parts = [];
    } else if (mark === '}' && braces) {
      open.pop();
      const choices = [...braces.choices, parts].map(inTurn);
      braces.before.push(choices.length > 1 ? anyOf(choices) : inTurn([literal('{'), ...choices, part]));
      parts = braces.before;
    } else parts.push(part);
  }
  // A brace that is never closed is plain text, and so are its commas.
  const unclosed = open.flatMap(({ before, choices }) => [
    ...before,
    literal('{'),
    ...choices.flatMap((choice) => [...choice, literal(',')]),
  ]);
  return inTurn([...unclosed, ...parts]);
}

function partAt(pattern: string, at: number): [part: Part, length: number] {
  const take = (form: RegExp): string[] | null => {
    form.lastIndex = at;
    return form.exec(pattern);
  };
  const [range, ...bounds] = take(NUMBERS) ?? [];
  if (range) return [numbers(range, bounds[0] ?? bounds[2] ?? '', bounds[1] ?? bounds[3] ?? ''), range.length];
  const [brackets, not, members] = pattern.includes(']', at) ? (take(CLASS) ?? []) : [];
  if (brackets && members) return [oneOf(members, not !== ''), brackets.length];
  const [text = ''] = take(/\*+|[^*?[{},]+|./sy) ?? [];
  return [text.startsWith('*') ? anyText : text === '?' ? oneOf('', true) : literal(text), text.length];
}

function inTurn(parts: Part[]): Part {
  return (text, starts) => {
    let places = starts;
    for (const part of parts) {
      if (places.length === 0) break;
      places = part(text, places);
    }
    return places;
  };
}

function anyOf(parts: Part[]): Part {
  return (text, starts) => [...new Set(parts.flatMap((part) => part(text, starts)))].sort((a, b) => a - b);
}

function anyText(text: string, [first = Infinity]: number[]): number[] {
  const ends: number[] = [];
  for (let at = first; at <= text.length; at++) ends.push(at);
  return ends;
}

function ofLength(length: number, fits: (text: string, at: number) => boolean): Part {
  return (text, starts) => starts.filter((at) => at + length <= text.length && fits(text, at)).map((at) => at + length);
}

function literal(wanted: string): Part {
  return ofLength(wanted.length, (text, at) => text.startsWith(wanted, at));
}

function oneOf(members: string, negated: boolean): Part {
  const listed = members.replace(/\[:([a-z]+):\]/g, (whole, name: string) =>
    Object.hasOwn(NAMED_CLASSES, name) ? (NAMED_CLASSES[name] ?? '') : whole,
  );
  const spans = [...listed.matchAll(/(.)(?:-(.))?/gs)].map(([, low = '', high = low]) => ({ low, high }));
  return ofLength(1, (text, at) => {
    const char = text.charAt(at);
    return spans.some(({ low, high }) => low <= char && char <= high) !== negated;
  });
}

/** The numbers are padded with zeros to the width of the first. */
function numbers(range: string, first: string, last: string): Part {
  const [low, high] = [BigInt(first), BigInt(last)];
  if (high < low || high - low >= MAX_RANGE) {
    throw new FleetError(`the range ${range} must run upwards and hold at most ${MAX_RANGE} numbers`);
  }
  const written = (value: bigint): string => String(value).padStart(first.length, '0');
  const ofWidth = (width: number): Part =>
    ofLength(width, (text, at) => {
      const digits = text.slice(at, at + width);
      if (!/^\d+$/.test(digits)) return false;
      const value = BigInt(digits);
      return low <= value && value <= high && written(value) === digits;
    });
  return anyOf(Array.from({ length: written(high).length - first.length + 1 }, (_, i) => ofWidth(first.length + i)));
}

function overLimit(pattern: string, cause: string): FleetError {
  return new FleetError(`the pattern ${pattern.slice(0, 80)} ${cause}`, { remedy: 'Simplify it, with * or a range.' });
}
