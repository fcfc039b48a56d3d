// The library needs seconds for 100,000 hosts. Files that large are written by programs, in a small part of YAML,
// and this reads that part. At anything else, faults included, it gives up and leaves the file to the library.
import type { YamlFile } from './yaml.js';

const GIVE_UP = Symbol('give up');
const MAX_DEPTH = 20;
const UNUSUAL = /[^\n\x20-\x7e\u00a1-\u167f\u1681-\u1fff\u2010-\u2027\u3001-\ufefe]/;
const QUOTED = /"(?:[^"\\]|\\["\\nt])*"|'(?:[^']|'')*'/y;
const PLAIN = /(?:[\w/~\u00c0-\ufefe]|-\w)(?:[^ :]|:(?=[^ ])| +(?=[^ :#]))*/y;
const PLAIN_IN_FLOW = /(?:[\w/~\u00c0-\ufefe]|-\w)(?:[^ :,[\]{}]|:(?=[^ ,[\]{}])| +(?=[^ :#,[\]{}]))*/y;

/** What `parseYaml` would give for block collections whose values each stay on one line, or else undefined. */
export function parseSimpleYaml(text: string, plain: (text: string) => unknown): YamlFile | undefined {
  if (UNUSUAL.test(text)) return undefined;
  try {
    return new Reader(text.split('\n'), plain).file();
  } catch (error) {
    if (error === GIVE_UP) return undefined;
    throw error;
  }
}

class Reader {
  private readonly lines: YamlFile['lines'] = new WeakMap();
  private row = 0;
  private line = '';
  /** The column in `line`; -1 past the end of the file. */
  private at = 0;

  constructor(
    private readonly rows: string[],
    private readonly plain: (text: string) => unknown,
  ) {}

  file(): YamlFile {
    this.nextLine();
    if (this.line === '---') this.nextLine();
    const data = this.block(0);
    if (this.at >= 0) throw GIVE_UP;
    return { data, lines: this.lines };
  }

  private block(depth: number): unknown {
    if (this.at < 0 || depth > MAX_DEPTH) throw GIVE_UP;
    return this.atDash() ? this.list(depth) : this.mapping(depth);
  }

  private list(depth: number): unknown[] {
    const indent = this.at;
    const [items, rows]: [unknown[], number[]] = [[], []];
    while (this.at === indent && this.atDash()) {
      rows.push(this.row);
      const start = this.skipSpaces(indent + 1);
      const isMapping = this.key(PLAIN) !== undefined;
      this.at = start;
      items.push(isMapping ? this.mapping(depth + 1) : this.restOfLine(depth + 1));
    }
    if (this.at > indent) throw GIVE_UP;
    this.lines.set(items, rows);
    return items;
  }

  private mapping(depth: number): object {
    const indent = this.at;
    const pairs: Record<string, unknown> = {};
    while (this.at === indent) {
      const key = this.newKey(PLAIN, pairs);
      if (!this.atLineEnd()) pairs[key] = this.restOfLine(depth + 1);
      else {
        this.nextLine();
        pairs[key] = this.at > indent || (this.at === indent && this.atDash()) ? this.block(depth + 1) : null;
      }
    }
    if (this.at > indent) throw GIVE_UP;
    return pairs;
  }

  private restOfLine(depth: number): unknown {
    const value = this.value(PLAIN, depth);
    if (!this.atLineEnd()) throw GIVE_UP;
    this.nextLine();
    return value;
  }

  private value(plain: RegExp, depth: number): unknown {
    const first = this.line[this.at];
    if (first === '[' || first === '{') return this.flow(first === '[' ? ']' : '}', depth);
    const text = this.scalar(plain);
    if (text === undefined) throw GIVE_UP;
    return first === '"' || first === "'" ? text : this.plain(text);
  }

  private flow(close: string, depth: number): unknown {
    if (depth > MAX_DEPTH) throw GIVE_UP;
    const items: unknown[] = [];
    const pairs: Record<string, unknown> = {};
    this.skipSpaces(this.at + 1);
    while (this.line[this.at] !== close) {
      if (close === ']') items.push(this.value(PLAIN_IN_FLOW, depth + 1));
      else pairs[this.newKey(PLAIN_IN_FLOW, pairs)] = this.value(PLAIN_IN_FLOW, depth + 1);
      const next = this.line[this.skipSpaces(this.at)];
      if (next === ',') this.skipSpaces(this.at + 1);
      else if (next !== close) throw GIVE_UP;
    }
    this.at++;
    if (close === '}') return pairs;
    this.lines.set(items, Array(items.length).fill(this.row));
    return items;
  }

  private newKey(plain: RegExp, pairs: object): string {
    const key = this.key(plain);
    if (key === undefined || key in pairs) throw GIVE_UP;
    return key;
  }

  private key(plain: RegExp): string | undefined {
    const start = this.at;
    const key = this.scalar(plain);
    const isKey = this.line[this.at] === ':' && (this.line[this.at + 1] ?? ' ') === ' ' && this.at - start < 1000;
    if (!isKey) return undefined;
    this.skipSpaces(this.at + 1);
    return key;
  }

  private scalar(plain: RegExp): string | undefined {
    const first = this.line[this.at];
    const pattern = first === '"' || first === "'" ? QUOTED : plain;
    pattern.lastIndex = this.at;
    if (!pattern.test(this.line)) return undefined;
    const text = this.line.slice(this.at, pattern.lastIndex);
    this.at = pattern.lastIndex;
    if (first === "'") return text.slice(1, -1).replaceAll("''", "'");
    return first === '"' ? JSON.parse(text) : text;
  }

  private atDash(): boolean {
    return this.line.startsWith('- ', this.at);
  }

  private atLineEnd(): boolean {
    const at = this.skipSpaces(this.at);
    return at === this.line.length || (this.line[at] === '#' && (at === 0 || this.line[at - 1] === ' '));
  }

  private skipSpaces(from: number): number {
    this.at = from;
    while (this.line[this.at] === ' ') this.at++;
    return this.at;
  }

  private nextLine(): void {
    while (this.row < this.rows.length) {
      this.line = this.rows[this.row++] ?? '';
      // A longer line could exhaust the stack of a regular expression.
      if (this.line.length > 100_000) throw GIVE_UP;
      this.at = 0;
      if (!this.atLineEnd()) return;
    }
    this.at = -1;
  }
}
