// What may follow `is`.
import { isObject } from '../../../support/json.js';
import { compare, contains, equal, type Loose, Missing, need, text, truthy } from './values.js';

type Test = (value: Loose, ...rest: Loose[]) => boolean;

const COMPARISONS: [names: string, Test][] = [
  ['== === eq equalto sameas', equal],
  ['!= !== ne', (a, b) => !equal(a, b)],
  ['< lt lessthan', (a, b) => compare(a, b) < 0],
  ['<= le', (a, b) => compare(a, b) <= 0],
  ['> gt greaterthan', (a, b) => compare(a, b) > 0],
  ['>= ge', (a, b) => compare(a, b) >= 0],
];

const isSequence: Test = (value) => typeof value === 'string' || (typeof value === 'object' && value !== null);
const numbersIn = (version: unknown): number[] => (text(version).match(/\d+/g) ?? []).map(Number);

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
  match: (value, pattern) => text(value).search(regExp(pattern)) === 0,
  search: (value, pattern) => regExp(pattern).test(text(value)),
  version: (value, other, operator = '==') => runTest(operator, numbersIn(value), numbersIn(other)),
};

export function runTest(name: string, value: unknown, ...rest: unknown[]): boolean {
  if (name === 'defined' || name === 'undefined') return value instanceof Missing === (name === 'undefined');
  const test = Object.hasOwn(TESTS, name) ? TESTS[name] : undefined;
  if (!test) throw new Error(`there is no test "${name}"`);
  return test(need(value), ...rest.map(need));
}

/** From Python's syntax. */
export function regExp(pattern: string, flags = ''): RegExp {
  const [, inline = '', body = pattern] = /^\(\?([ims]+)\)(.*)$/s.exec(pattern) ?? [];
  return new RegExp(body.replaceAll('(?P<', '(?<'), [...new Set(flags + inline)].join(''));
}
