// What may follow `is`.

import { isObject } from '../../../support/json.js';
import { invoke, named } from './arguments.js';
import { regExp } from './patterns.js';
import { compare, contains, equal, type Loose, Missing, need, text, truthy } from './values.js';

type Test = (value: Loose, ...rest: Loose[]) => boolean;

const COMPARISONS: [names: string, Test][] = [
  ['== = === eq equalto', equal],
  ['sameas', (a, b) => a === b],
  ['!= <> !== ne', (a, b) => !equal(a, b)],
  ['< lt lessthan', (a, b) => compare(a, b) < 0],
  ['<= le', (a, b) => compare(a, b) <= 0],
  ['> gt greaterthan', (a, b) => compare(a, b) > 0],
  ['>= ge', (a, b) => compare(a, b) >= 0],
];

const isSequence: Test = (value) => typeof value === 'string' || (typeof value === 'object' && value !== null);
const partsOf = (version: unknown): (string | number)[] =>
  (text(version).match(/\d+|[a-z]+|[^\da-z.]+/g) ?? []).map((part) => (/^\d/.test(part) ? Number(part) : part));

const TESTS: Record<string, Test> = {
  ...Object.fromEntries(COMPARISONS.flatMap(([names, test]) => names.split(' ').map((name) => [name, test]))),
  none: (value) => value === null,
  true: (value) => value === true,
  false: (value) => value === false,
  boolean: (value) => typeof value === 'boolean',
  string: (value) => typeof value === 'string',
  number: (value) => typeof value === 'number',
  integer: Number.isInteger,
  mapping: isObject,
  iterable: isSequence,
  sequence: isSequence,
  truthy,
  falsy: (value) => !truthy(value),
  even: (value) => value % 2 === 0,
  odd: (value) => Math.abs(value % 2) === 1,
  divisibleby: (value, by) => value % by === 0,
  in: (value, whole) => contains(whole, value),
  contains,
  match: named(
    'pattern ignorecase multiline',
    (value, pattern, ...flags) => text(value).search(regExp(pattern, ...flags)) === 0,
  ),
  search: named('pattern ignorecase multiline', (value, pattern, ...flags) =>
    regExp(pattern, ...flags).test(text(value)),
  ),
  version: named('version operator', (value, other, operator = '==') =>
    runTest(operator, partsOf(value), partsOf(other)),
  ),
};

export function runTest(name: string, value: unknown, ...rest: unknown[]): boolean {
  if (name === 'defined' || name === 'undefined') return value instanceof Missing === (name === 'undefined');
  const test = Object.hasOwn(TESTS, name) ? TESTS[name] : undefined;
  if (!test) throw new Error(`there is no test "${name}"`);
  return invoke(name, test, [value, ...rest].map(need));
}
