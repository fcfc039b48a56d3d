// The usual libraries pass over a line that they cannot read, and cut a value at any "#". Either gives a wrong password.
import { FleetError } from '../../support/errors.js';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', '"': '"', '\\': '\\', $: '$', '`': '`' };

/** Reads lines of `NAME=value`. No variable is expanded. */
export function parseDotenv(source: string, place: string): Map<string, string> {
  const text = `${source.replace(/\r\n?/g, '\n')}\n`;
  const found = new Map<string, string>();
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  while (at < text.length) {
    if (take(/[^\S\n]*(#[^\n]*)?\n/y)) continue;
    const start = at;
    const refuse = (cause: string, remedy: string): never => {
      throw new FleetError(cause, { place: `${place}:${text.slice(0, start).split('\n').length}`, remedy });
    };
    const name =
      take(/[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)[^\S\n]*=/y)?.[1] ??
      refuse('this line is not NAME=value', 'A value of several lines needs quotes.');
    if (found.has(name)) refuse(`${name} is given twice`, 'Remove one of the two.');
    if (!take(/[^\S\n]*(?=["'])/y)) {
      found.set(name, (take(/[^\n]*\n/y)?.[0] ?? '').replace(/\s#.*/s, '').trim());
      continue;
    }
    const [, single, double = ''] =
      take(/(?:'([^']*)'|"([^"\\]*(?:\\[\s\S][^"\\]*)*)")[^\S\n]*(?:#[^\n]*)?\n/y) ??
      refuse(`the quotes of ${name} are not closed, or text follows them`, 'Inside double quotes, write a " as \\".');
    found.set(name, single ?? double.replace(/\\(.)/g, (whole, char) => ESCAPES[char] ?? whole));
  }
  return found;
}
