import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FleetError } from '../../src/support/errors.js';
import { checkedOf, evaluate } from '../../src/tasks/checks/evaluate.js';
import { parseRules } from '../../src/tasks/checks/parse.js';

const parse = (lines) => parseRules([lines].flat().join('\n'), 'task.check');
/** A generator's output is its own code. */
const judge = async (rules, lines) =>
  evaluate(parse(rules), lines.map((line) => `${line}\n`).join(''), {
    note() {},
    warn() {},
    script: async ({ code }) => code,
  });
const marks = async (rules, lines) => (await judge(rules, lines)).map(({ passed }) => (passed ? '+' : '-')).join('');

test.each([
  ['b c|x|B', 'a b c d', '+--'],
  ['  a.c  |# a comment|note: hello|a # why|a#b', 'abc', '-+-'],
  ['regexp: ^a$|regexp: ^b |!regexp: ^c|!regexp: ^b', 'a|b', '+++-'],
  [':any:|!regexp: a', null, '-+'],
  ['assert: 1 one|assert: True|assert: 0 zero|assert: false no', null, '++--'],
  ['begin:|a|b|c|end:', 'a|b|x|a|b|c', '+++'],
  ['begin:|a|b|c|end:|c', 'a|b||c', '++-+'],
  ['begin:|a|:any:|!regexp: x|end:', 'a|x|y', '+++'],
  ['begin:|a|!regexp: x|end:', 'a|x', '+-'],
  ['between: {^<} {^>}|in|out|!regexp: out|end:|out', 'out|<|in|>|out', '++-++'],
  ['between: {^<} {^>}|a|b|end:', '<|a|>|<|b|>', '++-'],
  ['between: {^<} {^>}|!regexp: x|end:', '<|never ends', '-+'],
  ['between: {a{2}} {b{2}}|aa|bb|end:', 'aa|bb', '+++'],
  ['within: ^eth|up|1500|end:', 'eth0 up 9000|eth1 down 1500|lo up 1500', '++-'],
  ['within: ^eth|!regexp: down|end:', 'lo down', '-+'],
  ['begin:|a|generator: <<G|!sh|b|G|c|end:', 'a|b|c', '+++'],
])('%s, on %s', async (rules, output, expected) => {
  expect(await marks(rules.split('|'), output?.split('|') ?? [])).toBe(expected);
});

test('a block keeps the captures of only the runs that satisfied all of it', async () => {
  const rules = ['begin:', 'regexp: ^name (\\w+)', 'regexp: ^port (\\d+)(/udp)?', 'end:'];
  const { captures } = checkedOf(await judge(rules, ['name a', 'other', 'name b', 'port 80']));
  expect(captures).toEqual([['b'], ['80', '']]);
});

test.each([
  ['a|regexp: (', ':2: the pattern is not valid'],
  ['regexp:', ':1: the pattern is empty'],
  ['regexp: ^^ a', ":1: the pattern looks like one in Raku's"],
  ['~regexp: a', ':1: there are no soft checks'],
  ['a||begin:|b', ':3: begin: has no end:'],
  ['a|end:', ':2: end: has no begin:'],
  ['begin:|end:', ':1: this block has no rules'],
  ['begin:|within: a|end:|end:', ':2: blocks cannot be nested'],
  ['between: a b|end:', ':1: between: needs two patterns'],
  ['assert: maybe', ':1: assert: needs true'],
  ['code: print 1', ':1: code must be in a heredoc'],
  ['generator: <<A|!sh|echo', ':1: no line A ends'],
  ['generator: <<A|echo|A', ":1: the heredoc's first line must name its language"],
  ['generator: <<A|!sh|end:|A', ':1, generated:1: end: has no begin:'],
])('%s is an error', async (rules, message) => {
  await expect(judge(rules.split('|'), ['a'])).rejects.toThrow(`task.check${message}`);
});

test('input past a limit is refused', async () => {
  expect(() => parse(Array(10_001).fill('a'))).toThrow('more rules than the limit');
  const again = 'generator: <<G\n!sh\nG';
  await expect(evaluate(parse(again), '', { note() {}, script: async () => again })).rejects.toThrow('nested deeper');
  const cut = `${'x'.repeat(9 * 2 ** 20)}\n[fleet: 5 bytes of output cut]`;
  await expect(judge('!regexp: error', [cut])).rejects.toThrow('over the limit for checks');
});

test('a pattern that backtracks for ever is an error, and other checks go on beside it', async () => {
  const stuck = judge('!regexp: ^(a+)+$', [`${'a'.repeat(60)}!`]).catch((error) => error.message);
  expect(await Promise.race([stuck, marks(['a', 'a', 'regexp: a'], ['a'])])).toBe('+++');
  expect(await stuck).toContain('task.check:1: the pattern took longer than the limit');
});

describe('properties', () => {
  const word = fc.stringMatching(/^[abc]{1,2}$/);
  const words = (most) => fc.array(word, { minLength: 1, maxLength: most });
  const plain = fc.oneof(
    word,
    fc.constantFrom(':any:', 'assert: 1 fine', 'assert: 0 not'),
    fc.tuple(fc.constantFrom('regexp: ', '!regexp: '), word).map((parts) => parts.join('')),
  );
  const opening = fc.constantFrom('begin:', 'within: a', 'between: {a} {b}');
  const block = fc.tuple(opening, fc.array(plain, { minLength: 1 })).map(([first, rest]) => [first, ...rest, 'end:']);
  const sound = fc.array(fc.oneof(plain, block)).map((items) => items.flat());

  test('any text gives rules, or an error with a line that it has', () => {
    const piece = fc.constantFrom(
      'end:',
      'regexp:',
      'code: <<A',
      'A',
      '!sh',
      'between:',
      '{',
      '}',
      '(',
      '#',
      ' ',
      '\n',
    );
    const text = fc.array(fc.oneof(piece, opening, fc.string({ unit: 'binary' }))).map((parts) => parts.join(''));
    fc.assert(
      fc.property(text, (source) => {
        const lines = source.split(/\r\n?|\n/).map((line) => line.trim());
        let rules;
        try {
          rules = parse(source);
        } catch (error) {
          expect(error).toBeInstanceOf(FleetError);
          expect(lines[/^task\.check:(\d+): /.exec(error.message)[1] - 1]).toMatch(/:/);
          return;
        }
        for (const rule of rules) expect(lines[rule.place.split(':')[1] - 1]).toBe(rule.source);
      }),
    );
  });

  test('no rule is lost or changed by indentation, comments, blank lines or line ends', () => {
    const [space, end] = [fc.constantFrom('', '  ', '\t'), fc.constantFrom('\n', '\r\n', '\n\n', '\n # end:\n')];
    const bare = (rules) => rules.map(({ place: _, ...rule }) => rule);
    fc.assert(
      fc.property(sound, space, end, (lines, pad, ending) => {
        const rules = parse(lines.map((line) => pad + line + pad + ending).join(''));
        expect(rules.map(({ source }) => source)).toEqual(lines);
        expect(bare(rules)).toEqual(bare(parse(lines)));
      }),
    );
  });

  test('a malformed line is an error with its number, wherever it is put', () => {
    const bad = fc.constantFrom('regexp: [', 'assert: 2', 'between: {a}', 'code: <<NEVER', 'within:');
    fc.assert(
      fc.property(sound, bad, fc.nat(), (lines, line, n) => {
        const at = n % (lines.length + 1);
        expect(() => parse(lines.toSpliced(at, 0, line))).toThrow(`task.check:${at + 1}: `);
      }),
    );
  });

  test('every rule is reported, in order', () =>
    fc.assert(
      fc.asyncProperty(sound, words(8), async (rules, lines) => {
        const reported = (await judge(rules, lines)).map(({ rule }) => rule);
        expect(reported).toEqual(rules.filter((rule) => rule !== 'begin:' && rule !== 'end:'));
      }),
    ));

  test('text, patterns and blocks agree with a plain search', () =>
    fc.assert(
      fc.asyncProperty(words(3), words(8), async (rules, lines) => {
        const passes = async (text) => !(await marks(text, lines)).includes('-');
        const somewhere = (rule) => lines.some((line) => line.includes(rule));
        expect(await passes(rules)).toBe(rules.every(somewhere));
        expect(await passes(rules.map((rule) => `!regexp: ${rule}`))).toBe(!rules.some(somewhere));
        expect(await passes(['begin:', ...rules, 'end:'])).toBe(
          lines.some((_, start) => rules.every((rule, i) => lines[start + i]?.includes(rule))),
        );
        expect(await passes(['within: a', ...rules, 'end:'])).toBe(
          lines.some((line) => ['a', ...rules].every((rule) => line.includes(rule))),
        );
      }),
    ));
});
