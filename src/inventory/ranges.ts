import { isIPv6 } from 'node:net';
import { FleetError } from '../support/errors.js';
import { MAX_RANGE } from './limits.js';
import { quoted } from './values.js';

const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const RANGE = /\[([a-z\d]*:[a-z\d]*(?::\d+)?)\]/i;

interface Range {
  size: number;
  at(index: number): string;
}

/** Writes out `web[01:20]`, `db-[a:c]` and `n[0:10:2]`. An IPv6 address in brackets is no range. */
export function expandRanges(pattern: string, place: string): string[] {
  if (!pattern.includes('[') || isIPv6(/\[(.*)\]/.exec(pattern.slice(0, 1000))?.[1] ?? '')) return [pattern];
  const remedy = 'A range is [START:END] or [START:END:STEP], as in web[01:20] or db-[a:c].';
  const parts = pattern.split(RANGE).map((part, i): Range => {
    const range = i % 2 === 0 ? { size: 1, at: () => part } : parseRange(part);
    if (!range) throw new FleetError(`${quoted(`[${part}]`)} is not a range`, { place, remedy });
    return range;
  });
  if (pattern.length > 1000 || parts.reduce((total, { size }) => total * size, 1) > MAX_RANGE) {
    throw new FleetError(`${quoted(pattern)} expands past the limit of 100,000 hosts`, { place, remedy: 'Narrow it.' });
  }
  return parts.reduce(
    (heads, { size, at }) => heads.flatMap((head) => Array.from({ length: size }, (_, i) => head + at(i))),
    [''],
  );
}

function parseRange(text: string): Range | undefined {
  const [from = '', to = '', by = '1'] = text.split(':');
  const letters = /^[a-z]:[a-z]$/i.test(`${from}:${to}`);
  const width = /^0\d/.test(from) ? from.length : 0;
  if (!letters && (!/^\d*:\d+$/.test(`${from}:${to}`) || (width > 0 && to.length !== width))) return undefined;
  const [start, end] = letters ? [LETTERS.indexOf(from), LETTERS.indexOf(to)] : [Number(from), Number(to)];
  const step = Number(by);
  if (end < start || step < 1) return undefined;
  return {
    size: Math.floor((end - start) / step) + 1,
    at: (i) => (letters ? LETTERS.charAt(start + i * step) : String(start + i * step).padStart(width, '0')),
  };
}
