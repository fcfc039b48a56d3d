import { setImmediate as nextTurn } from 'node:timers/promises';
import { OUTPUT_LIMIT } from '../../shell/capture.js';
import { FleetError } from '../../support/errors.js';
import { linesOf } from '../../support/text.js';
import { doubtAbout, parseRules, type Rule } from './parse.js';
import { type Candidate, consecutive, linesBetween, ranges, type Scope, wholeOutput } from './scopes.js';
import { type Found, LIMIT_SECONDS, search } from './search.js';
import type { Checked, CheckResult } from './types.js';

const MAX_GENERATOR_DEPTH = 10;
const MAX_LINES = 1_000_000;
const CUT_NOTE = /^\[fleet: \d+ bytes of output cut\]$/m;

export type ScriptRule = Extract<Rule, { code: string }>;

/** What the last rule matched. A line's captures are its groups, or else the whole line. */
export interface LastMatch {
  matched: string[];
  captures: string[][];
}

interface Checker {
  signal?: AbortSignal;
  note(text: string): void;
  warn(message: string): void;
  /** Runs a generator or code on the host, and resolves to its output. */
  script(rule: ScriptRule, last: LastMatch): Promise<string>;
}

export interface Verdict extends CheckResult {
  place: string;
}

type Match = Candidate & { groups: string[] };

/** Tries every rule on the output, and notes how each one fared. */
export async function evaluate(rules: Rule[], output: string, checker: Checker): Promise<Verdict[]> {
  const lines = linesOf(output);
  // What was cut may have held the very line that a rule forbids.
  if (lines.length > MAX_LINES || (Buffer.byteLength(output) > OUTPUT_LIMIT / 2 && CUT_NOTE.test(output))) {
    throw new FleetError('the output is over the limit for checks, of 16 MiB and 1,000,000 lines', {
      remedy: 'Filter it on the host, as with grep.',
    });
  }
  const evaluation = new Evaluation(lines, checker);
  await evaluation.run(rules, 0);
  return evaluation.verdicts;
}

export function checkedOf(verdicts: Verdict[]): Checked {
  const checks = verdicts.map(({ rule, passed, captures }) => ({ rule, passed, captures }));
  return { checks, captures: checks.flatMap(({ captures }) => captures) };
}

/** Words the failures, if there are any. */
export function failureOf(verdicts: Verdict[]): string | undefined {
  const failed = verdicts.filter(({ passed }) => !passed).map(({ place, rule }) => `  ${place}: ${rule}`);
  if (failed.length === 0) return undefined;
  const more = failed.length > 10 ? [`  and ${failed.length - 10} more`] : [];
  return [`${failed.length} of ${verdicts.length} checks failed`, ...failed.slice(0, 10), ...more].join('\n');
}

class Evaluation {
  readonly verdicts: Verdict[] = [];
  private readonly whole: Scope;
  private scope: Scope;
  private last: Match[] = [];
  /** The matches of each rule in the open block. */
  private block: Map<Verdict, Match[]> | undefined;

  constructor(
    private readonly lines: string[],
    private readonly checker: Checker,
  ) {
    this.whole = wholeOutput(lines.length);
    this.scope = this.whole;
  }

  async run(rules: Rule[], depth: number): Promise<void> {
    for (const rule of rules) {
      // Lets other hosts' work in between the rules.
      await nextTurn();
      this.checker.signal?.throwIfAborted();
      await ('code' in rule ? this.runScript(rule, depth) : this.apply(rule));
    }
  }

  private async apply(rule: Rule): Promise<void> {
    const { lines } = this;
    switch (rule.kind) {
      case 'note':
        return this.checker.note(rule.text);
      case 'assert':
        return this.record(rule, rule.passed);
      case 'begin':
        return this.open(consecutive(lines.length));
      case 'within':
        this.open(ranges(this.whole.candidates));
        return this.advance(rule, await this.matching(rule, rule.pattern), true);
      case 'between': {
        const indexes = async (pattern: string) => new Set((await this.find(rule, pattern, lines)).map(([at]) => at));
        this.open(ranges(linesBetween(await indexes(rule.from), await indexes(rule.to), lines.length)));
        return this.record(rule, this.scope.candidates.length > 0);
      }
      case 'end':
        return this.close();
      case 'any':
        return this.advance(
          rule,
          this.select(() => true),
        );
      case 'text':
        return this.advance(
          rule,
          this.select((index) => lines[index]?.includes(rule.text) ?? false),
        );
      case 'regexp':
        return this.advance(rule, await this.matching(rule, rule.pattern));
      case '!regexp': {
        const found = new Set((await this.matching(rule, rule.pattern)).map(({ index }) => index));
        if (!this.scope.stepwise) {
          this.last = [];
          return this.record(rule, found.size === 0);
        }
        const others = this.select((index) => !found.has(index));
        return this.advance(rule, others);
      }
    }
  }

  private async runScript(rule: ScriptRule, depth: number): Promise<void> {
    if (depth === MAX_GENERATOR_DEPTH) {
      throw new FleetError(`generators are nested deeper than the limit of ${depth}`, { place: rule.place });
    }
    const matched = this.last.map(({ index }) => this.lines[index] ?? '');
    const captures = this.last.map(({ groups }, i) => (groups.length > 0 ? groups : matched.slice(i, i + 1)));
    const output = await this.checker.script(rule, { matched, captures });
    if (rule.kind === 'code') for (const line of linesOf(output)) this.checker.note(line);
    else await this.run(parseRules(output, `${rule.place}, generated`, this.block !== undefined), depth + 1);
  }

  private select(test: (index: number) => boolean): Match[] {
    return this.scope.candidates.filter(({ index }) => test(index)).map((candidate) => ({ ...candidate, groups: [] }));
  }

  private async matching(rule: Rule, pattern: string): Promise<Match[]> {
    const { candidates } = this.scope;
    const lines = candidates.map(({ index }) => this.lines[index] ?? '');
    return (await this.find(rule, pattern, lines)).map(([at, groups]) => ({
      ...(candidates[at] as Candidate),
      groups,
    }));
  }

  private async find({ place }: Rule, pattern: string, lines: string[]): Promise<Found> {
    const found = await search(pattern, lines);
    if (found) return found;
    throw new FleetError(`the pattern took longer than the limit of ${LIMIT_SECONDS} seconds`, {
      place,
      remedy: 'Avoid a repeat inside a repeat, such as (a+)+.',
    });
  }

  private advance(rule: Rule, matches: Match[], onlyThese = false): void {
    this.record(rule, matches.length > 0, matches);
    this.last = matches;
    this.scope = onlyThese ? ranges(matches) : this.scope.after(matches);
  }

  private record(rule: Rule, passed: boolean, matches: Match[] = []): void {
    const { source, place } = rule;
    const matchedNothing = rule.kind === '!regexp' ? passed : !passed;
    const doubt = matchedNothing && 'pattern' in rule ? doubtAbout(rule.pattern) : undefined;
    if (doubt) this.checker.warn(`${place}: "${source}" matches nothing, and ${doubt}`);
    const verdict = { rule: source, place, passed, captures: groupsOf(matches) };
    this.verdicts.push(verdict);
    if (matches.length > 0) this.block?.set(verdict, matches);
    this.checker.note(`check ${passed ? 'passed' : 'failed'}: ${source}`);
  }

  private open(scope: Scope): void {
    [this.scope, this.block] = [scope, new Map()];
  }

  /** Only the runs and ranges that satisfied the whole block keep their captures. */
  private close(): void {
    const alive = new Set([...(this.block?.values() ?? [])].at(-1)?.map(({ trail }) => trail));
    for (const [verdict, matches] of this.block ?? []) {
      verdict.captures = groupsOf(matches.filter(({ trail }) => alive.has(trail)));
    }
    [this.scope, this.block] = [this.whole, undefined];
  }
}

function groupsOf(matches: Match[]): string[][] {
  return matches.map(({ groups }) => groups).filter((groups) => groups.length > 0);
}
