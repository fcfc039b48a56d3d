import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FleetError } from '../../src/support/errors.js';
import { compileGlob } from '../../src/tags/glob.js';
import { filterByTags, select } from '../../src/tags/select.js';

const hosts = [
  { name: 'db1', tags: { database: true, prod: true, env: 'prod', zone: 'eu-1', port: 5432 } },
  { name: 'db2', tags: { database: true, env: 'stage', zone: 'us-1', prod: false } },
  { name: 'web05', tags: { webapp: true, prod: true, env: 'prod', root: '/srv/.www', note: 'a b', order: 0 } },
  { name: 'web11', tags: { website: '', prod: null } },
];

function pick(selection) {
  const warnings = [];
  const selected = select(hosts, selection, (message) => warnings.push(message));
  return { selected, warnings, names: selected.map((host) => host.name).join(' ') };
}

describe('--tags', () => {
  test.each([
    ['database', 'db1 db2'],
    ['database,prod', 'db1'],
    ['prod', 'db1 web05'],
    ['website', 'web11'],
    ['order', 'web05'],
    ['database|webapp,prod', 'db1 web05'],
    ['webapp or database and prod', 'db1 web05'],
    ['(database,prod)|website', 'db1 web11'],
    ['!prod', 'db2 web11'],
    ['not (database or webapp)', 'web11'],
    ['web*', 'web05 web11'],
    ['env==prod', 'db1 web05'],
    ['env != prod', 'db2 web11'],
    ['zone==eu-*', 'db1'],
    ['zone=={eu,us}-1', 'db1 db2'],
    ['port==5432', 'db1'],
    ['root==*www', 'web05'],
    ['note=="a b"', 'web05'],
    ['!constructor', 'db1 db2 web05 web11'],
  ])('%s selects %s', (tags, names) => expect(pick({ tags }).names).toBe(names));

  test.each([
    ['', 'empty'],
    ['a,', 'expected a tag at column 3'],
    ['a,,b', 'expected a tag at column 3'],
    ['a b', 'column 3'],
    ['(a', 'expected ")"'],
    ['a and', 'expected a tag'],
    ['a && b', 'column 3'],
    ['env==', 'expected a value'],
    ['a|env=prod', 'must stand alone'],
    ['('.repeat(5000), 'nested'],
    ['database,webapp', 'no host matches'],
    ['env=prod and database', 'reads as a filter'],
    ['prod,env=prod and database', 'reads as a filter'],
    ['env=prod|env=staging', 'reads as a filter'],
    ['env=pro*', 'reads as a filter'],
    ['env="Prod"', 'reads as a filter'],
    ['env=={100000..110000}', 'hold at most 10000 numbers'],
    [`env==${'*?'.repeat(40_000)}`, 'longer than the limit'],
    [`env==${'{'.repeat(101)}`, 'nested deeper'],
    ['env=prod', 'use env==prod. To set it, use --set env=prod'],
  ])('refuses %.20s', (tags, message) => expect(() => pick({ tags })).toThrow(message));

  test('assignments and --set reach the selected hosts, and leave the inventory alone', () => {
    const { selected } = pick({ tags: 'webapp,message=hello (world)|x,port=5400,env=prod', set: { a: '1' } });
    expect(selected[0].tags).toMatchObject({ message: 'hello (world)|x', port: '5400', a: '1' });
    expect(hosts[2].tags.message).toBeUndefined();
  });

  test('a term that matches nothing gets the nearest name or value', () => {
    expect(pick({ tags: 'databse|prod' }).warnings).toEqual([expect.stringContaining('Did you mean "database"?')]);
    expect(pick({ tags: 'env!=prdo' }).warnings).toEqual([expect.stringContaining('Did you mean "prod"?')]);
  });

  test('an expression that may only select refuses an assignment', () => {
    expect(() => filterByTags(hosts, 'env=prod', 'run.hosts')).toThrow('env==prod');
  });
});

describe('--limit', () => {
  test.each([
    [['web*'], 'web05 web11'],
    [['web*,!web05'], 'web11'],
    [['!db?'], 'web05 web11'],
    [['web{01..10}', 'db2'], 'db2 web05'],
    [['web[01:10]'], 'web05'],
    [['db{1,2}'], 'db1 db2'],
    [['db[!1]'], 'db2'],
    [['!{db1,web{05,06}},!db2'], 'web11'],
    [['db[[:digit:]]'], 'db1 db2'],
    [['web{9..11}', 'web{1..9}'], 'web11'],
    [['{d{b1,b3},w*5}'], 'db1 web05'],
  ])('%j selects %s', (limit, names) => expect(pick({ limit }).names).toBe(names));

  test('an empty pattern is refused', () => expect(() => pick({ limit: [''] })).toThrow('empty'));
});

describe('properties', () => {
  const { formula } = fc.letrec((tie) => ({
    formula: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom('a', 'b', 'nota', 'order').map((name) => ({ text: name, holds: (tags) => name in tags })),
      fc
        .tuple(fc.constantFrom('!', 'not '), tie('formula'))
        .map(([not, f]) => ({ text: not + f.text, holds: (tags) => !f.holds(tags) })),
      fc.tuple(tie('formula'), fc.constantFrom(',', ' and ', '|', ' or '), tie('formula')).map(([l, op, r]) => ({
        text: `(${l.text}${op}${r.text})`,
        holds: (tags) => (/,|and/.test(op) ? l.holds(tags) && r.holds(tags) : l.holds(tags) || r.holds(tags)),
      })),
    ),
  }));

  test('an expression means what its tree means', () => {
    fc.assert(
      fc.property(formula, fc.subarray(['a', 'b', 'nota', 'order']), ({ text, holds }, names) => {
        const tags = Object.fromEntries(names.map((name) => [name, true]));
        expect(filterByTags([{ name: 'h', tags }], text, 'test').length === 1).toBe(holds(tags));
      }),
    );
  });

  test('any text parses or is refused with a FleetError', () => {
    fc.assert(
      fc.property(fc.string({ unit: fc.constantFrom(...'ab1 ,|()!=*{}[]"\\.-:') }), (text) => {
        try {
          filterByTags(hosts, text, 'test');
        } catch (error) {
          expect(error).toBeInstanceOf(FleetError);
        }
      }),
      { numRuns: 2000 },
    );
  });

  test('a glob matches what the regular expression of the same meaning does', () => {
    const meanings = Object.entries({
      a: 'a',
      1: '1',
      '*': '.*',
      '?': '.',
      '[a-b]': '[ab]',
      '[!a]': '[^a]',
      '{a*,,{b,1}a}': '(a.*||[b1]a)',
      '{a}': '\\{a\\}',
      '{0..11}': '(\\d|1[01])',
      '[01:10]': '(0[1-9]|10)',
    });
    const texts = fc.array(fc.string({ unit: fc.constantFrom(...'ab01', '{a}'), maxLength: 5 }), { minLength: 20 });
    fc.assert(
      fc.property(fc.array(fc.constantFrom(...meanings), { maxLength: 4 }), texts, (parts, names) => {
        const glob = parts.map(([text]) => text).join('');
        const regExp = new RegExp(`^${parts.map(([, source]) => source).join('')}$`);
        expect(names.filter(compileGlob(glob))).toEqual(names.filter((name) => name === glob || regExp.test(name)));
      }),
      { numRuns: 500 },
    );
  });

  test('outside its wildcards a glob is plain text', () => {
    const plain = fc.string().map((text) => text.replace(/[*?[\]{}]/g, ''));
    fc.assert(
      fc.property(plain, fc.string(), fc.string(), (prefix, rest, other) => {
        const matches = compileGlob(`${prefix}*`);
        expect(matches(prefix + rest)).toBe(true);
        expect(matches(other)).toBe(other.startsWith(prefix));
      }),
      { numRuns: 2000 },
    );
  });
});

test('warns that a tag whose value is the text "No" is still there', () => {
  const warnings = [];
  const selected = select([{ name: 'a', tags: { prod: 'No' } }], { tags: 'prod' }, (text) => warnings.push(text));
  expect([selected.length, warnings]).toEqual([1, [expect.stringContaining('add prod!=No')]]);
});
