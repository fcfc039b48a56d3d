// nunjucks' lexer, taught Python's strings, a comma before a closing bracket, and that `}}` may close two mappings.
import nunjucks from 'nunjucks';
import type { Loose } from './values.js';

const { lexer } = nunjucks as Loose;
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r', '\\': '\\', '"': '"', "'": "'" };
const CHARACTER_CODE = /x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-7]{1,3}/y;
const LAST_COMMA = /,(?=\s*[\]}])/y;

export function tokensOf(text: string, options: object): Loose {
  const tokens = lexer.lex(text, options);
  const next = tokens.nextToken.bind(tokens);
  let depth = 0;
  tokens._parseString = readString;
  tokens.nextToken = (): Loose => {
    if (!tokens.in_code) return next();
    if (ahead(tokens, LAST_COMMA)) tokens.forward();
    const { lineno, colno } = tokens;
    if (depth > 0 && tokens.current() === '}') {
      tokens.forward();
      depth--;
      return { type: lexer.TOKEN_RIGHT_CURLY, value: '}', lineno, colno };
    }
    const token = next();
    if (token?.type === lexer.TOKEN_LEFT_CURLY) depth++;
    return token;
  };
  return tokens;
}

/** As in Python, an unknown escape keeps its backslash, which regular expressions rely on. */
function readString(this: Loose, delimiter: string): string {
  let text = '';
  for (this.forward(); !this.isFinished() && this.current() !== delimiter; this.forward()) {
    if (this.current() === '\\') {
      this.forward();
      const code = ahead(this, CHARACTER_CODE);
      text += code ? characterOf(code) : (ESCAPES[this.current()] ?? `\\${this.current()}`);
      if (code) this.forwardN(code.length - 1);
    } else text += this.current();
  }
  this.forward();
  return text;
}

function characterOf(code: string): string {
  return String.fromCodePoint(/^\d/.test(code) ? Number.parseInt(code, 8) : Number.parseInt(code.slice(1), 16));
}

function ahead({ str, index }: Loose, pattern: RegExp): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(str)?.[0];
}
