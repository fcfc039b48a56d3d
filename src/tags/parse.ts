import { FleetError } from '../support/errors.js';

export type Term = { kind: 'has'; name: string } | { kind: 'equals'; name: string; value: string };
export type Filter = Term | { kind: 'not'; of: Filter } | { kind: 'and' | 'or'; of: Filter[] };

export interface Expression {
  filter: Filter;
  /** The `name=value` parts, which set a tag rather than select by it. */
  assignments: [name: string, value: string][];
}

const MAX_DEPTH = 100;
const ASSIGNMENT = /\s*([^\s,|&()!="'*?[{]+)\s*=(?!=)([^,]*)/y;
// A glob's brackets may hold characters that would otherwise end the word.
const NAME = /(?:\{[^{}\s]*\}|\[[^\]\s]*\]|[^\s,|&()!="'])+/y;
const VALUE = /(?:\{[^{}\s]*\}|[^\s,|&()"'=])(?:\{[^{}\s]*\}|[^\s,|&()"'])*/y;
const QUOTED = /"[^"]*"|'[^']*'/y;

/** Parses a tag expression. `place` names where it came from in errors. */
export function parseExpression(text: string, place: string): Expression {
  if (text.trim() === '') {
    throw new FleetError('the expression is empty', {
      place,
      remedy: 'Is a shell variable unset? To select every host, leave the expression out.',
    });
  }
  return new Parser(text, place).expression();
}

class Parser {
  private at = 0;
  private depth = 0;

  constructor(
    private readonly text: string,
    private readonly place: string,
  ) {}

  expression(): Expression {
    const filters: Filter[] = [];
    const assignments: Expression['assignments'] = [];
    do {
      ASSIGNMENT.lastIndex = this.at;
      const [whole, name = '', value = ''] = ASSIGNMENT.exec(this.text) ?? [];
      if (whole === undefined) filters.push(this.or());
      else assignments.push([name, value.trim()]);
      this.at += whole?.length ?? 0;
    } while (this.take(/,/y));
    if (this.at < this.text.length) this.fail('expected ",", "|", "and" or "or"');
    return { filter: { kind: 'and', of: filters }, assignments };
  }

  private or(): Filter {
    return this.joined('or', /\||or(?=[\s(!]|$)/y, () => this.and());
  }

  private and(): Filter {
    return this.joined('and', /and(?=[\s(!]|$)/y, () => this.operand());
  }

  private joined(kind: 'and' | 'or', operator: RegExp, part: () => Filter): Filter {
    const first = part();
    const of = [first];
    while (this.take(operator)) of.push(part());
    return of.length === 1 ? first : { kind, of };
  }

  private operand(): Filter {
    if (++this.depth > MAX_DEPTH) this.fail(`nested more than ${MAX_DEPTH} deep`);
    let filter: Filter;
    if (this.take(/!|not(?=[\s(!]|$)/y)) filter = { kind: 'not', of: this.operand() };
    else if (this.take(/\(/y)) {
      filter = this.joined('and', /,/y, () => this.or());
      if (!this.take(/\)/y)) this.fail('expected ")"');
    } else filter = this.term();
    this.depth--;
    return filter;
  }

  private term(): Filter {
    if (this.peek(/(and|or)(?=[\s,|()!]|$)/y)) this.fail('expected a tag');
    const name = this.word(NAME, 'a tag');
    const operator = this.take(/==|!=/y);
    if (!operator) {
      if (this.peek(/=/y))
        this.fail(`"${name}=" sets a tag, so it must stand alone between commas; to compare, use ==`);
      return { kind: 'has', name };
    }
    const term: Term = { kind: 'equals', name, value: this.word(VALUE, `a value after ${operator}`) };
    return operator === '==' ? term : { kind: 'not', of: term };
  }

  private word(bare: RegExp, what: string): string {
    return this.take(QUOTED)?.slice(1, -1) ?? this.take(bare) ?? this.fail(`expected ${what}`);
  }

  private peek(pattern: RegExp): string | undefined {
    while (/\s/.test(this.text[this.at] ?? '')) this.at++;
    pattern.lastIndex = this.at;
    return pattern.exec(this.text)?.[0];
  }

  private take(pattern: RegExp): string | undefined {
    const found = this.peek(pattern);
    this.at += found?.length ?? 0;
    return found;
  }

  private fail(cause: string): never {
    const from = Math.max(0, this.at - 60);
    throw new FleetError(`${cause} at column ${this.at + 1}`, {
      place: this.place,
      remedy: `  ${this.text.slice(from, this.at + 40)}\n  ${' '.repeat(this.at - from)}^`,
    });
  }
}
