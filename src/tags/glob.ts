import picomatch from 'picomatch';
import { FleetError } from '../support/errors.js';

const MAX_RANGE = 10_000;
/** With its ranges written out. picomatch takes no more, and the `x` in front counts. */
const MAX_LENGTH = 65_535;

/** Matches names and values, not paths: `*`, `?`, `[a-c]`, `{a,b}`, and the ranges `{01..10}` and `[01:10]`. */
export function compileGlob(pattern: string): (text: string) => boolean {
  if (!/[*?[{]/.test(pattern)) return (text) => text === pattern;
  const plain = pattern.replace(/[\\()|+^$!@"]/g, (char, at: number) =>
    '!^'.includes(char) && pattern[at - 1] === '[' ? '^' : disguise(char),
  );
  const expanded = plain.replace(/\*+/g, '*').replace(/\{(\d+)\.\.(\d+)\}|\[(\d+):(\d+)\]/g, expandRange);
  if (expanded.length > MAX_LENGTH) {
    throw new FleetError(`the pattern ${pattern.slice(0, 80)} is too long once its ranges are written out`, {
      remedy: 'Narrow them, or use * or ?.',
    });
  }
  const regex = picomatch.makeRe(`x${expanded.replace(/[./]/g, disguise)}`, { literalBrackets: false, flags: 's' });
  return (text) => text === pattern || regex.test(`x${text.replace(/[\\()|+^$!@"./]/g, disguise)}`);
}

/** picomatch gives these characters a meaning of its own, so both sides swap them for private ones. */
function disguise(char: string): string {
  return String.fromCharCode(0xe000 + char.charCodeAt(0));
}

function expandRange(range: string, ...bounds: (string | undefined)[]): string {
  const from = bounds[0] ?? bounds[2] ?? '';
  const length = Number(bounds[1] ?? bounds[3]) - Number(from) + 1;
  if (length < 1 || length > MAX_RANGE) {
    throw new FleetError(`the range ${range} must run upwards and hold at most ${MAX_RANGE} numbers`);
  }
  const numbers = Array.from({ length }, (_, i) => String(Number(from) + i).padStart(from.length, '0'));
  return length === 1 ? numbers.join() : `{${numbers.join()}}`;
}
