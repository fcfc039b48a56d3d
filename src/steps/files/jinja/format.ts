// Python's `%`.
import { attribute } from './methods.js';
import { kindOf, need, text } from './values.js';

const FIELD = /%(?:\((\w+)\))?([-+ 0]*)(\d*)(?:\.(\d+))?(.?)/gs;
const BASES: Record<string, number> = { d: 10, i: 10, o: 8, x: 16, X: 16 };

export function format(pattern: string, values: unknown[]): string {
  let [next, byName] = [0, false];
  const result = pattern.replace(FIELD, (field, key, flags, width, places, kind) => {
    if (field === '%%') return '%';
    if (!/^[sdifoxX]$/.test(kind))
      throw new Error(`cannot format with ${field}: use %s, %d, %f, %o or %x, or %% for a percent sign`);
    if (!key && next === values.length) throw new Error('the format has more fields than values');
    byName ||= Boolean(key);
    const value = need(key ? attribute(values[0], key, key) : values[next++]);
    const body = kind === 's' ? text(value).slice(0, places) : numeral(value, kind, flags, width, places);
    return flags.includes('-') ? body.padEnd(width) : body.padStart(width);
  });
  if (!byName && next < values.length) throw new Error('the format has fewer fields than values');
  return result;
}

/** As `toFixed`, but an exact half goes to the even neighbour. */
export function fixed(value: number, places: number): string {
  const [, kept, rest = ''] = new RegExp(`^(-?\\d+\\.\\d{${places}})(\\d*)$`).exec(value.toFixed(100)) ?? [];
  const down = kept?.replace(/\.$/, '') ?? '';
  return /^50*$/.test(rest) && /[02468]$/.test(down) ? down : value.toFixed(places);
}

function numeral(value: unknown, kind: string, flags: string, width: number, places?: string): string {
  if (typeof value !== 'number') throw new Error(`%${kind} needs a number, not ${kindOf(value)}`);
  const number = kind === 'f' ? value : Math.trunc(value);
  const sign = number < 0 ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';
  const size = Math.abs(number);
  const digits =
    kind === 'f' ? fixed(size, Number(places ?? 6)) : size.toString(BASES[kind]).padStart(Number(places ?? 0), '0');
  const zeros = flags.includes('0') && !flags.includes('-') ? width - sign.length : 0;
  return sign + (kind === 'X' ? digits.toUpperCase() : digits).padStart(zeros, '0');
}
