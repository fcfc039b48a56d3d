// nunjucks' parser, taught the parts of Jinja's syntax that it reads otherwise or not at all.

import nunjucks from 'nunjucks';
import { tokensOf } from './tokens.js';
import type { Loose } from './values.js';

const { lexer, nodes, parser } = nunjucks as Loose;

/** nunjucks takes a lone `#}` for an error, so comments are rewritten to end in characters that no text holds. */
const [OPEN, CLOSE] = ['\ufdd0', '\ufdd1'];
const CODE = String.raw`(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^"'])*?`;
const PIECE = new RegExp(
  String.raw`\{#(?<comment>.*?)#\}(?<end>\n?)|\{%(?<a>-?)\s*raw\s*(?<b>-?)%\}(?<raw>.*?)\{%(?<c>-?)\s*endraw\s*(?<d>-?)%\}(?<last>\n?)|\{\{${CODE}\}\}|\{%${CODE}%\}`,
  'gs',
);
const NO_OPERANDS = ['and', 'or', 'if', 'else', 'in', 'not', 'is'];
const PRODUCTS: Record<string, string> = { '*': 'Mul', '/': 'Div', '//': 'FloorDiv', '%': 'Mod' };

/** @param source has only `\n` for line ends */
export function parse(source: string): Loose {
  const header = /^#jinja2:.*\n/.exec(source)?.[0] ?? '';
  const trimBlocks = !/trim_blocks:\s*["']?false/i.test(header);
  const lstripBlocks = /lstrip_blocks:\s*["']?true/i.test(header);
  let body = source.slice(header.length).replace(/\n$/, '');
  if (lstripBlocks) body = body.replace(/^[ \t]+(?=\{(#|%(?!\+)))/gm, '');
  const text =
    (header && `${OPEN}\n${CLOSE}`) + body.replace(PIECE, (piece, ...rest) => rewrite(piece, rest.at(-1), trimBlocks));
  const tokens = tokensOf(text, { trimBlocks, tags: { commentStart: OPEN, commentEnd: CLOSE } });
  const reader = Object.assign(new parser.Parser(tokens), JINJA);
  try {
    return reader.parseAsRoot();
  } catch (error) {
    const fault = error as Loose;
    if (fault instanceof TypeError) fault.message = 'a tag is not closed';
    fault.lineno ||= tokens.lineno + 1;
    throw fault;
  }
}

/** Every line break is kept, if only inside a comment, so that line numbers stay true. */
function rewrite(piece: string, { comment, end, raw, a, b, c, d, last }: Loose, trim: boolean): string {
  const newline = (text: string): string => (trim && text ? `${OPEN}\n${CLOSE}` : text);
  if (comment !== undefined)
    return comment.endsWith('-') ? OPEN + comment + CLOSE + end : `${OPEN}${comment} ${CLOSE}${newline(end)}`;
  if (raw === undefined) return piece.replace(/^\{%\+/, '{%').replace(/\+%\}$/, `%}${OPEN} ${CLOSE}`);
  const literal = `"${raw.replace(/["\\]/g, '\\$&')}"${b ? '.lstrip()' : ''}${c ? '.rstrip()' : ''}`;
  return `{{${a} ${literal} ${d}}}${d ? last : newline(last)}`;
}

const JINJA: ThisType<Loose> & Record<string, unknown> = {
  /** From left to right: nunjucks would read `a * b // c` as `a * (b // c)`. */
  parseMul() {
    let node = this.parsePow();
    while (this.peekToken().type === lexer.TOKEN_OPERATOR && PRODUCTS[this.peekToken().value]) {
      const kind = nodes[PRODUCTS[this.nextToken().value] as string];
      node = new kind(node.lineno, node.colno, node, this.parsePow());
    }
    return node;
  },

  /** A test binds as tightly as a filter: nunjucks would take all of `defined == false` for a test's name. */
  parseIs() {
    return this.parseCompare();
  },
  parseFilter(start: Loose) {
    const node = parser.Parser.prototype.parseFilter.call(this, start);
    if (!this.skipSymbol('is')) return node;
    const negated = this.skipSymbol('not');
    const { value, lineno, colno } = this.nextToken();
    const call = new nodes.FunCall(lineno, colno, new nodes.Symbol(lineno, colno, value), this.parseTestArguments());
    const test = new nodes.Is(node.lineno, node.colno, node, call);
    return this.parseFilter(negated ? new nodes.Not(lineno, colno, test) : test);
  },
  /** In brackets, or one without them, as in `is divisibleby 3`. */
  parseTestArguments() {
    const { type, value, lineno, colno } = this.peekToken();
    if (type === lexer.TOKEN_LEFT_PAREN) return this.parseSignature();
    const bare =
      /^(symbol|string|int|float|boolean|none|left-(bracket|curly))$/.test(type) &&
      !(type === lexer.TOKEN_SYMBOL && NO_OPERANDS.includes(value));
    return new nodes.NodeList(lineno, colno, bare ? [this.parsePrimary()] : []);
  },
  /** Adds `a if x else b if y else c`. */
  parseInlineIf() {
    const body = this.parseOr();
    if (!this.skipSymbol('if')) return body;
    const condition = this.parseOr();
    return new nodes.InlineIf(
      body.lineno,
      body.colno,
      condition,
      body,
      this.skipSymbol('else') ? this.parseInlineIf() : null,
    );
  },

  /** Adds slices, and `list.0`. */
  parsePostfix(start: Loose) {
    for (let node = start; ; ) {
      const { type, lineno, colno } = this.peekToken();
      const literal = (value: unknown): Loose => new nodes.Literal(lineno, colno, value);
      if (type === lexer.TOKEN_LEFT_PAREN) node = new nodes.FunCall(lineno, colno, node, this.parseSignature());
      else if (this.skipValue(lexer.TOKEN_OPERATOR, '.')) {
        node = new nodes.LookupVal(lineno, colno, node, literal(this.nextToken().value));
      } else if (this.skip(lexer.TOKEN_LEFT_BRACKET)) {
        const bounds = [];
        do {
          const empty = [lexer.TOKEN_COLON, lexer.TOKEN_RIGHT_BRACKET].includes(this.peekToken().type);
          bounds.push(empty ? literal(null) : this.parseExpression());
        } while (this.skip(lexer.TOKEN_COLON));
        this.expect(lexer.TOKEN_RIGHT_BRACKET);
        node = new nodes.LookupVal(
          lineno,
          colno,
          node,
          bounds.length > 1 ? new nodes.NodeList(lineno, colno, bounds) : bounds[0],
        );
      } else return node;
    }
  },
};
