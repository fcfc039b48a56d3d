// The library parses. Values are built here, because its own checks of keys and aliases take quadratic time.
import {
  isAlias,
  isMap,
  isScalar,
  LineCounter,
  type ParsedNode,
  parseAllDocuments,
  type Scalar,
  stringify,
  type YAMLMap,
} from 'yaml';
import { FleetError } from './errors.js';
import { isPlainObject, MAX_DEPTH } from './json.js';
import { parseSimpleYaml } from './simple-yaml.js';
import { tooLarge } from './text-file.js';

export interface Dialect {
  /** What an unquoted scalar means. */
  plain(text: string): unknown;
  /** What a scalar means under each tag that is allowed, such as `!vault`. */
  tags?: Record<string, (text: string) => unknown>;
  /** Without this, a repeated key is an error. With it, the last one wins. */
  onRepeatedKey?(place: string): void;
}

export interface YamlFile {
  data: unknown;
  /** The line of each item in a list from `data`. */
  lines: WeakMap<object, number[]>;
}

const MAX_YAML_BYTES = 32 * 2 ** 20;
/** The library takes a hundred times a file's size in memory. */
const MAX_INTRICATE_BYTES = 16 * 2 ** 20;
/** From this length on, the library's time shows. */
const LONG_TEXT = 100_000;
const MAX_VALUES = 10_000_000;
const CORE_TAG = 'tag:yaml.org,2002:';
const TOO_DEEP = `is nested deeper than the limit of ${MAX_DEPTH} levels`;
/** Pasted from a web page, it looks like the space of an indent or after a colon, but YAML reads it as a letter. */
const FALSE_SPACE = /^[ -]*([\w.-]+:)?\u00a0/;
const NO_BREAK = ['has a no-break space where YAML needs a plain one', 'Retype the spaces in that line.'] as const;

/** In place of the library's messages, which may quote the file. */
const CAUSES: Record<string, string> = {
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts no known escape; use single quotes',
  BAD_INDENT: 'the indentation is wrong, or a bracket is not closed',
  BAD_SCALAR_START: 'a value that starts with this character needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'the indentation is wrong, or a value that holds ": " needs quotes',
  MISSING_CHAR: 'a quote, bracket, comma, colon or dash is missing',
  MULTILINE_IMPLICIT_KEY: 'a key lacks its colon, or the indentation is wrong',
  RESOURCE_EXHAUSTION: `it ${TOO_DEEP}`,
  TAB_AS_INDENT: 'it is indented with a tab; use spaces',
};

export const NULL = /^(|~|null|Null|NULL)$/;

const AS_TYPED: Dialect = {
  plain(text) {
    if (NULL.test(text)) return null;
    if (/^(true|True|TRUE|false|False|FALSE)$/.test(text)) return text.toLowerCase() === 'true';
    return /^-?[\d.]+$/.test(text) && String(Number(text)) === text ? Number(text) : text;
  },
};

export function parseYaml(text: string, place: string, dialect: Dialect = AS_TYPED): YamlFile {
  if (text.length > MAX_YAML_BYTES) throw tooLarge(place, MAX_YAML_BYTES);
  const unix = text.replace(/\r\n?/g, '\n');
  return (unix.length > LONG_TEXT && parseSimpleYaml(unix, dialect.plain)) || parseAnyYaml(unix, place, dialect);
}

function parseAnyYaml(text: string, place: string, dialect: Dialect): YamlFile {
  if (text.length > MAX_INTRICATE_BYTES) {
    const cause = 'is larger than the limit of 16 MiB for YAML with anchors, values of several lines, or faults';
    throw new FleetError(cause, { place, remedy: 'Split it, or use JSON.' });
  }
  // The parser would work through all of such a file before it gave up.
  if (/[[{]{1000}|(?:- ){1000}/.test(text)) throw new FleetError(TOO_DEEP, { place, remedy: 'Flatten it.' });
  const lineCounter = new LineCounter();
  const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, lineCounter };
  const documents = parseAllDocuments(text, options);
  const builder = new Builder(place, dialect, (offset) => lineCounter.linePos(offset).line);
  for (const { code, pos } of documents.flatMap((document) => document.errors)) {
    const line = text.slice(text.lastIndexOf('\n', pos[0] - 1) + 1);
    if (FALSE_SPACE.test(line)) builder.fail(pos[0], ...NO_BREAK);
    const cause = CAUSES[/^ *\t/.test(line) ? 'TAB_AS_INDENT' : code];
    builder.fail(pos[0], `is not valid YAML: ${cause ?? 'something here is out of place, or needs quotes'}`);
  }
  const [first, second] = documents.filter(({ contents }) => !isScalar(contents) || contents.source !== '');
  if (second) builder.fail(second.range[0], 'a second YAML document starts here', 'Keep one document in a file.');
  return { data: builder.build(first?.contents ?? null, 0), lines: builder.lines };
}

/** YAML that `parseYaml` reads back as it was, without a final line end. What YAML 1.1 would misread is quoted too. */
export function toYaml(data: unknown): string {
  return stringify(data, { compat: 'yaml-1.1', lineWidth: 0, blockQuote: false, aliasDuplicateObjects: false }).slice(
    0,
    -1,
  );
}

class Builder {
  readonly lines = new WeakMap<object, number[]>();
  private readonly anchors = new Map<string, { value: unknown; size: number; height: number }>();
  /** Values so far, and the deepest level reached, both with aliases written out. */
  private size = 0;
  private deepest = 0;

  constructor(
    private readonly place: string,
    private readonly dialect: Dialect,
    private readonly lineAt: (offset: number) => number,
  ) {}

  build(node: ParsedNode | null, depth: number): unknown {
    if (node === null) return null;
    const [sizeBefore, deepestBefore] = [this.size++, this.deepest];
    this.deepest = depth;
    if (depth > MAX_DEPTH) this.fail(node.range[0], TOO_DEEP, 'Flatten it.');
    const value = this.valueOf(node, depth);
    if (node.anchor)
      this.anchors.set(node.anchor, { value, size: this.size - sizeBefore, height: this.deepest - depth });
    this.deepest = Math.max(this.deepest, deepestBefore);
    return value;
  }

  fail(offset: number, cause: string, remedy = 'Correct that line.'): never {
    throw new FleetError(cause, { place: `${this.place}:${this.lineAt(offset)}`, remedy });
  }

  private valueOf(node: ParsedNode, depth: number): unknown {
    const [at] = node.range;
    if (isAlias(node)) {
      const anchor = this.anchors.get(node.source);
      if (!anchor) this.fail(at, 'an alias has no anchor before it', 'A value that starts with * needs quotes.');
      this.size += anchor.size;
      this.deepest = depth + anchor.height;
      if (this.deepest > MAX_DEPTH) this.fail(at, TOO_DEEP, 'Flatten it.');
      if (this.size > MAX_VALUES) this.fail(at, 'aliases expand past the limit of 10,000,000 values', 'Use fewer.');
      return anchor.value;
    }
    const tagged = node.tag === undefined ? undefined : this.dialect.tags?.[node.tag];
    if (node.tag && !tagged && !node.tag.startsWith(CORE_TAG)) {
      this.fail(at, 'has a YAML tag that fleet does not know', 'A value that starts with ! needs quotes.');
    }
    if (isScalar(node)) {
      this.checkSpaces(node);
      if (tagged) return tagged(node.source);
      const typed = node.tag ? node.tag !== `${CORE_TAG}str` : node.type === 'PLAIN';
      return typed ? this.dialect.plain(node.source) : node.source;
    }
    if (isMap(node)) return this.mapping(node, depth);
    const list = node.items.map((item) => this.build(item, depth + 1));
    this.lines.set(
      list,
      node.items.map((item) => this.lineAt(item.range[0])),
    );
    return list;
  }

  private checkSpaces({ type, source, range }: Scalar.Parsed): void {
    if (type === 'PLAIN' && FALSE_SPACE.test(source)) this.fail(range[0], ...NO_BREAK);
  }

  private mapping(node: YAMLMap.Parsed, depth: number): object {
    const own = new Map<string, unknown>();
    let merged: [string, unknown][] = [];
    for (const { key, value } of node.items) {
      const at = (key ?? node).range[0];
      const name = isScalar(key) ? key.source : isAlias(key) ? this.build(key, depth) : undefined;
      if (typeof name !== 'string') this.fail(at, 'a key is not text', 'A value that starts with {{ needs quotes.');
      if (isScalar(key)) this.checkSpaces(key);
      if (isScalar(key) && key.anchor) this.build(key, depth);
      const built = this.build(value, depth + 1);
      if (name === '<<' && isScalar(key) && key.type === 'PLAIN') {
        const sources = [built].flat();
        if (!sources.every(isPlainObject)) this.fail(at, '<< merges only mappings');
        merged = [...sources.reverse().flatMap(Object.entries), ...merged];
        continue;
      }
      if (own.has(name)) {
        if (!this.dialect.onRepeatedKey) this.fail(at, 'repeats a key of the same mapping', 'Remove one of the two.');
        this.dialect.onRepeatedKey(`${this.place}:${this.lineAt(at)}`);
      }
      own.set(name, built);
    }
    return Object.fromEntries([...merged, ...own]);
  }
}
