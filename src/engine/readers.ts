// Turns the text of a flag, or of a key in fleet.yaml, into its value.
import { MAX_TIMER_MS, parseDuration } from '../support/duration.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Amount } from './spec.js';

export interface Reader<Value> {
  expects: string;
  parse(text: string): Value | undefined;
  choices?: string[];
}

export function readAt<Value>(place: string, text: string | undefined, reader: Reader<Value>): Value | undefined {
  if (text === undefined) return undefined;
  const value = reader.parse(text.trim());
  if (value !== undefined) return value;
  throw new FleetError(`"${text}" is not ${reader.expects}`, {
    place,
    remedy: didYouMean(text, reader.choices ?? []),
  });
}

export function whole(least: number, most = 1_000_000): Reader<number> {
  return {
    expects: `a whole number from ${least} to ${most}`,
    parse: (text) => (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined),
  };
}

export const duration: Reader<number> = {
  expects: 'a duration such as 30, 90s or 5m, of at most 24 days',
  parse(text) {
    const ms = parseDuration(text) ?? 0;
    return ms > 0 && ms <= MAX_TIMER_MS ? ms : undefined;
  },
};

export const userName: Reader<string> = {
  expects: 'a user name',
  parse: (text) => (/^[^-\s'"`$;&|<>(){}][^\s'"`;&|<>(){}]*$/.test(text) ? text : undefined),
};

export function amount(least: number): Reader<Amount> {
  return {
    expects: `a number of hosts from ${least}, or a share such as 25%`,
    parse(text) {
      if (!/^\d+(\.\d+)?%$/.test(text)) return whole(least).parse(text);
      const percent = Number.parseFloat(text);
      return percent <= 100 && (percent > 0 || least === 0) ? { percent } : undefined;
    },
  };
}

export function oneOf<Choice extends string>(...choices: Choice[]): Reader<Choice> {
  return {
    expects: `one of ${choices.join(', ')}`,
    choices,
    parse: (text) => choices.find((choice) => choice === text),
  };
}
