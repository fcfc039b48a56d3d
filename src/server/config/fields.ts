// The kinds of value in fleet.yaml, and in a request for a run.
import * as z from 'zod/mini';
import { checkFields, type Field, is } from '../../steps/options.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import type { Program } from './types.js';

const SCALAR = z.union([is.text.schema, z.number(), z.boolean()]);
const WORD = z.union([is.filled.schema, z.number()]);

export const kind = {
  word: { schema: WORD, expects: 'text' },
  words: { schema: z.union([WORD, z.array(WORD).check(z.minLength(1))]), expects: 'text, or a list of it' },
  program: {
    schema: z.union([is.filled.schema, z.array(SCALAR).check(z.minLength(1))]),
    expects: 'shell text, or a list of a program and its arguments',
  },
  env: { schema: z.record(is.matching(/^[A-Za-z_]\w*$/), SCALAR), expects: 'names of variables, each with a value' },
  positive: { schema: z.int().check(z.gte(1)), expects: 'a whole number from 1' },
  /** Checked by whoever reads it. */
  later: { schema: z.unknown(), expects: '' },
} satisfies Record<string, Field>;

/** Checks a mapping's keys and values. */
export function mapping(value: unknown, fields: Record<string, Field>, place: string): Record<string, unknown> {
  if (!isObject(value)) throw new FleetError('must be a mapping of keys to values', { place });
  at(place, () => checkFields(value, fields));
  return value;
}

/** Puts a place in front of an error. */
export function at<Result>(place: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof FleetError
      ? new FleetError(error.message.replace('unknown option', 'unknown key'), { place })
      : error;
  }
}

export const listOf = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat());
export const textOf = (value: unknown): string | undefined => (value === undefined ? undefined : String(value));
export const wordsOf = (value: unknown): string[] | undefined =>
  value === undefined ? undefined : listOf(value).map(String);
export const programOf = (value: unknown): Program | undefined =>
  Array.isArray(value) ? value.map(String) : textOf(value);

export function envOf(value: unknown): Record<string, string> {
  return Object.fromEntries(Object.entries(value ?? {}).map(([name, item]) => [name, String(item)]));
}
