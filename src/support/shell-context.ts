// Follows shell text far enough to say how a quoted word would be read at its end.

/** Only as a `word` does a quoted value mean its own text. In `backticks` it does once it is escaped again. */
export type ShellContext = 'word' | 'backticks' | 'quotes' | 'comment' | 'here-document' | 'arithmetic' | 'dollar';

type Open = "'" | "$'" | '"' | '`' | '(' | '$(' | '((' | '$((' | '${' | '$[' | 'case';

interface HereDocument {
  end: string;
  /** `<<-` allows tabs before its last line. */
  tabs: boolean;
  /** Unless its delimiter is quoted, a backslash joins a line to the next. */
  joins: boolean;
}

const DELIMITER = /<<(-?)[ \t]*(?:\\?([^\s;&|<>()'"\\`$]+)|'([^'\n]*)'|"([^"\n\\`$]*)")(?=[\s;&|<>])/y;
/** An index or an offset in a parameter, which bash reads as arithmetic. */
const OFFSET = /\$\{[#!]?\w+(\[[^\]]*|(\[[^\]]*\])?:(?![-=?+])[^}]*)$/;
const KEYWORD = /(case|esac)(?=[\s;&|)`]|$)/y;
const BEFORE_COMMAND = /(?:^|[;&|(){`!\n]|\b(?:if|then|elif|else|while|until|do|in))[ \t]*$/;

export function contextAtEnd(text: string): ShellContext {
  return new Scanner(text).scan();
}

class Scanner {
  private readonly open: Open[] = [];
  /** Those whose text begins on the next line. */
  private readonly hereDocuments: HereDocument[] = [];
  private at = 0;
  private wordStart = true;
  private backticksAt = 0;

  constructor(private readonly text: string) {}

  scan(): ShellContext {
    while (this.at < this.text.length) {
      const unfinished = this.next();
      if (unfinished) return unfinished;
    }
    const { open } = this;
    const command = open.slice(Math.max(open.lastIndexOf('$('), open.lastIndexOf('`')) + 1);
    if (command.some((one) => one === '"' || one.endsWith("'"))) return 'quotes';
    if (command.some((one) => one.endsWith('((') || one === '$[')) return 'arithmetic';
    if (open.at(-1) === '${' && OFFSET.test(this.text)) return 'arithmetic';
    if (!open.includes('`')) return 'word';
    // Shells disagree on backslashes there.
    return open.includes('"') || this.text.includes('\\`', this.backticksAt) ? 'quotes' : 'backticks';
  }

  /** Reads one piece. Gives a context if the text ends in the middle of it. */
  private next(): ShellContext | undefined {
    const inside = this.open.at(-1);
    const char = this.text.charAt(this.at);
    // The first backtick ends the command, whatever is open in it.
    if (char === '`' && this.open.includes('`')) return this.close(1, this.open.lastIndexOf('`'));
    if (inside === "'") return char === "'" ? this.close(1) : this.skip(1);
    if (char === '\\') return this.escape();
    if (inside === "$'") return char === "'" ? this.close(1) : this.skip(1);
    if (char === '$') return this.dollar();
    if (char === '`') {
      this.backticksAt = this.at;
      return this.begin('`');
    }
    if (char === '"') return inside === '"' ? this.close(1) : this.begin('"');
    if (inside === '"') return this.skip(1);
    if (char === "'") return this.inDoubleQuotes ? this.skip(1) : this.begin("'");
    if (inside === '${') return char === '}' ? this.close(1) : this.skip(1);
    if (inside === '$[') return char === ']' ? this.close(1) : this.skip(1);
    return this.inArithmetic ? this.arithmetic(char) : this.command(char);
  }

  private get inDoubleQuotes(): boolean {
    return this.open.findLast((one) => one !== '${') === '"';
  }

  private get inArithmetic(): boolean {
    return this.open.findLast((one) => one !== '(')?.endsWith('((') ?? false;
  }

  private escape(): ShellContext | undefined {
    if (this.at + 1 === this.text.length) return 'quotes';
    return this.skip(2, this.wordStart && this.has('\\\n'));
  }

  private dollar(): ShellContext | undefined {
    if (this.at + 1 === this.text.length && !this.inDoubleQuotes) return 'dollar';
    if (this.has("$'") && !this.inDoubleQuotes) return this.begin("$'");
    const opener = (['$((', '$(', '${', '$['] as const).find((one) => this.has(one));
    return opener ? this.begin(opener) : this.skip(this.has('$$') ? 2 : 1);
  }

  private arithmetic(char: string): undefined {
    if (char === '(') return this.begin('(');
    if (char !== ')') return this.skip(1);
    if (this.open.at(-1) === '(') return this.close(1);
    if (this.has('))')) return this.close(2);
    // It was a subshell in a subshell.
    if (this.open.at(-1) === '((') this.open.splice(-1, 1, '(');
    return this.skip(1, true);
  }

  private command(char: string): ShellContext | undefined {
    const inside = this.open.at(-1);
    if (char === '#' && this.wordStart) return this.comment();
    if (char === '\n') return this.lineEnd();
    if (this.has('<<<')) return this.skip(3, true);
    if (this.has('<<')) return this.delimiter();
    if (char === '(') return this.begin(this.has('((') ? '((' : '(');
    if (char === ')') return inside === '(' || inside === '$(' ? this.close(1) : this.skip(1, true);
    // A pattern's ")" closes nothing.
    const keyword = this.wordStart ? this.match(KEYWORD)?.[1] : undefined;
    if (keyword && BEFORE_COMMAND.test(this.text.slice(0, this.at))) {
      if (keyword === 'case') return this.begin('case');
      if (inside === 'case') return this.close(keyword.length);
    }
    return this.skip(1, /[ \t;&|<>]/.test(char));
  }

  private comment(): ShellContext | undefined {
    const length = this.text.slice(this.at).search(this.open.includes('`') ? /[\n`]/ : /\n/);
    return length < 0 ? 'comment' : this.skip(length);
  }

  private delimiter(): ShellContext | undefined {
    const [whole, dash, bare, single, double] = this.match(DELIMITER) ?? [];
    // Shells disagree on where any other here-document ends.
    if (whole === undefined || this.open.includes('`')) return 'here-document';
    this.hereDocuments.push({ end: bare ?? single ?? double ?? '', tabs: dash === '-', joins: !/['"\\]/.test(whole) });
    return this.skip(whole.length);
  }

  private lineEnd(): ShellContext | undefined {
    this.skip(1, true);
    for (const { end, tabs, joins } of this.hereDocuments.splice(0)) {
      for (let line: string | undefined; line !== end; ) {
        const lineEnd = this.text.indexOf('\n', this.at);
        if (lineEnd < 0) return 'here-document';
        line = this.text.slice(this.at, lineEnd);
        if (joins && /(?<!\\)(\\\\)*\\$/.test(line) && this.text.slice(lineEnd).trimStart().startsWith(end))
          return 'here-document';
        if (tabs) line = line.replace(/^\t+/, '');
        this.at = lineEnd + 1;
      }
    }
    return undefined;
  }

  private has(start: string): boolean {
    return this.text.startsWith(start, this.at);
  }

  private match(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.at;
    return sticky.exec(this.text);
  }

  private begin(what: Open): undefined {
    this.open.push(what);
    return this.skip(what.length, what === '(' || what === '$(' || what === '`');
  }

  private close(length: number, from: number = this.open.length - 1): undefined {
    const [closed] = this.open.splice(from);
    return this.skip(length, closed === '(');
  }

  private skip(length: number, wordStart = false): undefined {
    this.at += length;
    this.wordStart = wordStart;
    return undefined;
  }
}
