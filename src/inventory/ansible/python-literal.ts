// Ansible reads each INI value as a Python literal if it is one, and else as text.
import { MAX_DEPTH } from '../../support/json.js';
import { meaningOf, withText } from './typed.js';

const STRING = /\s*([ru]?)(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")/iy;
const NUMBER = /\s*[-+]?(?:0x[\da-f_]+|0o[0-7_]+|0b[01_]+|(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)/iy;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', a: '\x07', b: '\b', f: '\f', v: '\v' };
const NOT_A_LITERAL = Symbol('not a literal');

export function pythonValue(text: string): unknown {
  if (!/^\s*([-+.\d'"[({]|[ru]['"]|True|False|None)/i.test(text) || /^\d+\.\d+\./.test(text)) return text;
  try {
    return new Parser(text).whole();
  } catch (error) {
    if (error === NOT_A_LITERAL) return text;
    throw error;
  }
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  whole(): unknown {
    return this.tuple(/\s*(#.*)?$/y, 0);
  }

  /** `1` and `(1)` are a number; `1,` and `(1, 2)` are lists. */
  private tuple(end: RegExp, depth: number): unknown {
    const first = this.value(depth);
    if (this.take(end)) return first;
    this.expect(/\s*,/y);
    return [first, ...this.items(end, () => this.value(depth))];
  }

  private value(depth: number): unknown {
    if (depth > MAX_DEPTH) throw NOT_A_LITERAL;
    if (this.take(/\s*\[/y)) return this.items(/\s*\]/y, () => this.value(depth + 1));
    if (this.take(/\s*\(/y)) return this.take(/\s*\)/y) ? [] : this.tuple(/\s*\)/y, depth + 1);
    if (this.take(/\s*\{/y)) return Object.fromEntries(this.items(/\s*\}/y, () => this.pair(depth + 1)));
    const word = this.take(/\s*(True|False|None)/y)?.[1];
    if (word) return word === 'None' ? null : withText(word, word === 'True');
    const digits = this.take(NUMBER)?.[0].trim();
    return digits === undefined ? this.strings() : withText(digits, numberOf(digits));
  }

  private pair(depth: number): [string, unknown] {
    const key = meaningOf(this.value(depth));
    if (typeof key === 'object' && key !== null) throw NOT_A_LITERAL;
    this.expect(/\s*:/y);
    return [String(key), this.value(depth)];
  }

  private items<Item>(end: RegExp, item: () => Item): Item[] {
    const items: Item[] = [];
    while (!this.take(end)) {
      items.push(item());
      if (this.take(end)) break;
      this.expect(/\s*,/y);
    }
    return items;
  }

  /** Strings side by side are one. */
  private strings(): string {
    let text = '';
    for (let match: RegExpExecArray | null = this.expect(STRING); match; match = this.take(STRING)) {
      const body = match[2] ?? match[3] ?? '';
      text += match[1]?.toLowerCase() === 'r' ? body : unescaped(body);
    }
    return text;
  }

  private expect(pattern: RegExp): RegExpExecArray {
    const match = this.take(pattern);
    if (!match) throw NOT_A_LITERAL;
    return match;
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }
}

function numberOf(digits: string): number {
  const size = Number(digits.replace(/^[-+]|_/g, ''));
  // 0644 is a syntax error in Python. A number too long for JavaScript stays text, and so keeps its digits.
  if (/^[-+]?0[\d_]*$/.test(digits) && size !== 0) throw NOT_A_LITERAL;
  if (/__|_(?![\da-f])/i.test(digits) || !(size <= Number.MAX_SAFE_INTEGER)) throw NOT_A_LITERAL;
  return digits.startsWith('-') && size !== 0 ? -size : size;
}

function unescaped(body: string): string {
  return body.replace(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|[0-7]{1,3}|.)/g, (whole, code: string) => {
    if (/^[0-7]/.test(code)) return String.fromCharCode(Number.parseInt(code, 8));
    if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
    return ESCAPES[code] ?? (`\\'"`.includes(code) ? code : whole);
  });
}
