// Reads the check language. Whatever it cannot make sense of is an error, so that no check passes by accident.
import { FleetError, messageOf } from '../../support/errors.js';
import { LANGUAGE_NAMES, type Language, languageNamed } from '../languages.js';

const MAX_RULES = 10_000;
const TRAILING_COMMENT = /\s#(?:\s|$)/;
/** Valid in JavaScript too, but with another meaning: `a || b` would match every line. */
const RAKU_SYNTAX = /^\^\^ | \$\$$|(?<!\\)\|\|/;
/** With slashes around them, these anchors could match no line. */
const ANCHORED_IN_SLASHES = /^\/(\^.*|.*[^\\]\$)\/[a-z]*$/;
/** Each is valid, and may be meant, but is more often another language's way to write a pattern. */
const DOUBTS: [RegExp, string][] = [
  [
    /^(m|rx)?\/.+\/[gimsux]*$/,
    'its slashes are text to be matched. Drop them, or write \\/ for a slash that is meant.',
  ],
  [/\s#\s/, 'its # starts no comment. Move the comment to a line of its own, or write \\# for a # that is meant.'],
  [/\[:[a-z]+:\]/, 'JavaScript has no classes such as [:digit:]. Write \\d, \\s or [a-z].'],
  [/(?<!\\)(\\\\)*\\[AZzhQK]/, 'to JavaScript \\A, \\Z, \\z, \\h, \\Q and \\K are plain letters.'],
];

type Meaning =
  | { kind: 'text' | 'note'; text: string }
  | { kind: 'regexp' | '!regexp' | 'within'; pattern: string }
  | { kind: 'between'; from: string; to: string }
  | { kind: 'assert'; passed: boolean }
  | { kind: 'generator' | 'code'; language: Language; code: string }
  | { kind: 'any' | 'begin' | 'end' };

/** `source` is the rule as it was written, and `place` its file and line. */
export type Rule = Meaning & { source: string; place: string };

type Fail = (cause: string, remedy?: string) => never;

/** @param inBlock the text comes from a generator that stands inside a block */
export function parseRules(text: string, file: string, inBlock = false): Rule[] {
  const lines = text.split(/\r\n?|\n/);
  const rules: Rule[] = [];
  for (let at = 0; at < lines.length; at++) {
    const source = lines[at]?.trim() ?? '';
    if (source === '' || source.startsWith('#')) continue;
    const place = `${file}:${at + 1}`;
    const fail: Fail = (cause, remedy) => {
      throw new FleetError(cause, { place, remedy });
    };
    if (rules.length === MAX_RULES) fail('there are more rules than the limit of 10,000');
    const kind = /^(generator|code):/.exec(source)?.[1] as 'generator' | 'code' | undefined;
    if (kind) {
      const body = heredoc(lines, at, fail);
      rules.push({ kind, ...scriptOf(body, fail), source, place });
      at += body.length + 1;
    } else rules.push({ ...meaningOf(source, fail), source, place });
  }
  checkBlocks(rules, inBlock);
  return rules;
}

/** Why a pattern may match less than its author thinks. */
export function doubtAbout(pattern: string): string | undefined {
  return DOUBTS.find(([form]) => form.test(pattern))?.[1];
}

function meaningOf(source: string, fail: Fail): Meaning {
  const keyword = /^(!?regexp|within|between|note|assert):/.exec(source)?.[1];
  const rest = source.slice(source.indexOf(':') + 1).trim();
  switch (keyword) {
    case 'regexp':
    case '!regexp':
    case 'within':
      return { kind: keyword, pattern: checkPattern(rest, fail) };
    case 'between': {
      const gap = /\}\s+\{/.exec(rest);
      if (!gap || !rest.startsWith('{') || !rest.endsWith('}')) {
        fail('between: needs two patterns in braces', 'Example: between: {^BEGIN} {^END}');
      }
      const [from, to] = [rest.slice(1, gap.index), rest.slice(gap.index + gap[0].length, -1)];
      return { kind: 'between', from: checkPattern(from.trim(), fail), to: checkPattern(to.trim(), fail) };
    }
    case 'note':
      return { kind: 'note', text: rest };
    case 'assert': {
      const [value = ''] = rest.split(/\s/, 1);
      if (!/^(true|false|0|1)$/i.test(value)) fail('assert: needs true, false, 1 or 0', 'Example: assert: 1 it fits');
      return { kind: 'assert', passed: /^(true|1)$/i.test(value) };
    }
  }
  if (source.startsWith('~regexp:')) fail('there are no soft checks', 'Use regexp:, or decide in a generator.');
  const text = source.split(TRAILING_COMMENT, 1).join().trim();
  if (text === ':any:') return { kind: 'any' };
  if (text === 'begin:') return { kind: 'begin' };
  return text === 'end:' ? { kind: 'end' } : { kind: 'text', text };
}

function checkPattern(pattern: string, fail: Fail): string {
  const remedy = "Patterns use JavaScript's syntax, without slashes around them: ^, $, a|b, and a space is a space.";
  if (pattern === '') fail('the pattern is empty', 'To accept any line, write :any:');
  if (RAKU_SYNTAX.test(pattern)) fail("the pattern looks like one in Raku's syntax", remedy);
  if (ANCHORED_IN_SLASHES.test(pattern)) fail('the pattern has slashes around it', remedy);
  try {
    new RegExp(pattern);
  } catch (error) {
    fail(`the pattern is not valid: ${messageOf(error).split(': ').at(-1)}`, remedy);
  }
  return pattern;
}

function heredoc(lines: string[], at: number, fail: Fail): string[] {
  const marker = /^\w+:\s*<<\s*(\S+)$/.exec(lines[at]?.trim() ?? '')?.[1];
  if (!marker) {
    const remedy = 'Write <<CODE after the colon, then !bash, the code, and CODE. To match such text, use regexp:';
    fail('code must be in a heredoc', remedy);
  }
  for (let end = at + 1; end < lines.length; end++) if (lines[end]?.trim() === marker) return lines.slice(at + 1, end);
  return fail(`no line ${marker} ends this heredoc`);
}

function scriptOf(body: string[], fail: Fail): { language: Language; code: string } {
  const first = body.findIndex((line) => line.trim() !== '');
  const [, indent = '', name = ''] = /^(\s*)!(\w+)\s*$/.exec(body[first] ?? '') ?? [];
  const language = languageNamed(name);
  if (!language) {
    const names = LANGUAGE_NAMES.map((known) => `!${known}`).join(', ');
    fail("the heredoc's first line must name its language", `Write one of ${names}.`);
  }
  // Python cannot start indented.
  const code = body.slice(first + 1).map((line) => (line.startsWith(indent) ? line.slice(indent.length) : line));
  return { language, code: `${code.join('\n')}\n` };
}

function checkBlocks(rules: Rule[], inBlock: boolean): void {
  let open: Rule | undefined;
  let filled = false;
  for (const rule of rules) {
    const { kind, place } = rule;
    if (kind === 'begin' || kind === 'between' || kind === 'within') {
      if (open || inBlock) throw new FleetError('blocks cannot be nested', { place, remedy: 'Put end: before it.' });
      [open, filled] = [rule, kind !== 'begin'];
    } else if (kind === 'end') {
      if (!open) throw new FleetError('end: has no begin:, between: or within: before it', { place });
      if (!filled) throw new FleetError('this block has no rules', { place: open.place });
      open = undefined;
    } else if (kind !== 'note') filled = true;
  }
  if (open) throw new FleetError(`${open.kind}: has no end:`, { place: open.place });
}
