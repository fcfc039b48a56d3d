// Checks a step's arguments when it is called, before any host is touched.

import * as z from 'zod/mini';
import { MAX_TIMER_MS, parseDuration } from '../support/duration.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';
import { refuseShellSyntax } from './shell-syntax.js';
import type { StepOptions } from './step.js';

export interface Field {
  schema: z.core.$ZodType;
  /** Completes "must be". */
  expects: string;
  /** An explicit `undefined` is an error, since the default in its place would do harm: root, or the wrong folder. */
  definite?: boolean;
  /** Throws over a text that fits the schema, but is wrong all the same. */
  check?(what: string, value: string): void;
}

/** A field for every option of a step but the common ones. */
export type Fields<Options> = Record<Exclude<keyof Options, keyof StepOptions>, Field>;

const matching = (pattern: RegExp) => z.string().check(z.regex(pattern));
const oneOrMany = (schema: z.ZodMiniType) => z.union([schema, z.array(schema)]);
const NAME = matching(/^[^\s\0:,/-][^\0\n\r:,/]*$/);
const TEXT = matching(/^[^\0]*$/);
const FILLED = matching(/^\s*[^\s\0][^\0]*$/);
const PATH = {
  schema: matching(/^(?!~(\/|$))\s*[^\s\0][^\0]*$/),
  expects: "a path that is not empty, and does not start with ~ (a relative one starts in the login's folder)",
  definite: true,
};

/** The usual kinds of value. Those for paths and names are `definite`. */
export const is = {
  boolean: { schema: z.boolean(), expects: 'true or false' },
  count: { schema: z.int().check(z.gte(0)), expects: 'a whole number' },
  text: { schema: TEXT, expects: 'text' },
  /** Text that is not blank, such as a command or a URL. */
  filled: { schema: FILLED, expects: 'text that is not empty', definite: true },
  command: {
    schema: z.union([FILLED, z.tuple([FILLED], TEXT)]),
    expects: 'shell text, or an array of a program and its arguments',
    definite: true,
  },
  port: { schema: z.int().check(z.gte(1), z.lte(65_535)), expects: 'a number from 1 to 65535', definite: true },
  bytes: { schema: z.union([z.string(), z.instanceof(Uint8Array)]), expects: 'text or a Buffer', definite: true },
  /** A path that need not exist, so that a mistake in it would go unnoticed. */
  path: { ...PATH, check: refuseShellSyntax },
  /** Something on the controller that must exist. */
  source: PATH,
  /** A user, a group, a service. */
  name: { schema: NAME, expects: 'a name', definite: true },
  names: { schema: oneOrMany(NAME), expects: 'a name, or an array of names', definite: true },
  account: { schema: z.union([NAME, z.int().check(z.gte(0))]), expects: 'a name or a numeric id', definite: true },
  mode: { schema: matching(/^0?[0-7]{3,4}$/), expects: "an octal string such as '0644'", definite: true },
  duration: {
    schema: z.union([z.number(), z.string()]).check(
      z.refine((value) => {
        const ms = parseDuration(value) ?? 0;
        return ms > 0 && ms <= MAX_TIMER_MS;
      }),
    ),
    expects: "seconds, or a duration such as '90s' or '5m', of at most 24 days",
  },
  env: {
    schema: z.record(matching(/^[A-Za-z_]\w*$/), z.union([TEXT, z.number()])),
    expects: 'an object of variable names, each with text or a number',
  },
  object: { schema: z.custom(isObject), expects: 'an object' },
  textOrObject: { schema: z.union([FILLED, z.custom(isObject)]), expects: 'text or an object', definite: true },
  anything: { schema: z.custom((value) => value !== undefined), expects: 'given' },
  function: { schema: z.instanceof(Function), expects: 'a function' },
  regExp: { schema: z.instanceof(RegExp), expects: 'a RegExp', definite: true },
  matching,
  oneOf: (...values: [string, ...string[]]): Field => ({
    schema: z.enum(values),
    expects: values.map((value) => `'${value}'`).join(' or '),
  }),
};

const COMMON: Record<keyof StepOptions, Field> = {
  name: { ...is.filled, definite: false },
  sudo: is.boolean,
  timeout: is.duration,
  retries: is.count,
  notify: {
    schema: oneOrMany(z.union([FILLED, z.object({ name: z.string() })])),
    expects: 'what host.handler() returned, its name, or an array of those',
    definite: true,
  },
};

export function checkOptions<Options extends StepOptions>(options: Options, fields: Fields<Options>): void {
  checkFields(options, { ...COMMON, ...fields });
}

export function checkFields(options: object, known: Record<string, Field>): void {
  if (!isObject(options)) throw new FleetError(`the options must be an object, not ${describe(options)}`);
  for (const [key, value] of Object.entries(options)) {
    const field = Object.hasOwn(known, key) ? known[key] : undefined;
    if (!field) {
      const names = Object.keys(known);
      throw new FleetError(`unknown option "${key}"`, {
        remedy: didYouMean(key, names) ?? `It takes: ${names.join(', ')}.`,
      });
    }
    if (value !== undefined || field.definite) checkValue(key, value, field);
  }
}

export function checkValue(what: string, value: unknown, { schema, expects, check }: Field): void {
  if (z.safeParse(schema, value).success) {
    check?.(what, String(value));
    return;
  }
  throw new FleetError(`${what} must be ${expects}, not ${describe(value)}`, {
    remedy: value === undefined ? 'Is a tag, a config key or a variable missing?' : undefined,
  });
}

/** Checks a path on the host, and gives it a form that no program takes for an option. */
export function hostPath(path: string, what = 'the path'): string {
  checkValue(what, path, is.path);
  const trimmed = path.replace(/(?<=.)(\/+\.?)+$/, '');
  return trimmed.startsWith('/') || trimmed.startsWith('./') ? trimmed : `./${trimmed}`;
}

/** The same, for a path that must end in the name of a file or a link. */
export function hostFile(path: string): string {
  const plain = hostPath(path);
  if (!/(^|\/)\.{0,2}$/.test(path)) return plain;
  throw new FleetError(`the path ${path} names a directory`, {
    remedy: 'Add the name of the file. Is a part of the path empty?',
  });
}

function describe(value: unknown): string {
  // Never cut short, since part of a secret would escape masking.
  if (typeof value === 'string') return value.length > 200 ? 'this text' : JSON.stringify(value);
  if (typeof value === 'number') return `the number ${value}`;
  if (Array.isArray(value)) return value.includes(undefined) ? 'an array that holds undefined' : 'this array';
  if (value instanceof Promise) return 'a promise (is an await missing?)';
  if (isObject(value)) {
    const unset = Object.keys(value).find((key) => value[key] === undefined);
    return unset === undefined ? 'this object' : `an object whose ${unset} is undefined`;
  }
  return typeof value === 'function' ? 'a function' : String(value);
}
