const PIECE = /([ \t\u00a0]+)|(#.*)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t\u00a0#'"\\]+)/sy;

export interface Word {
  text: string;
  /** Whether any of it was in quotes. */
  quoted?: boolean;
  /** Whether a # in it cut it short, or it lost a backslash that escaped only a letter or a digit. */
  damaged?: boolean;
}

/** Splits a line as Python's shlex does, where even a # inside a word starts a comment. Undefined if a quote is open. */
export function splitWords(line: string): Word[] | undefined {
  const words: Word[] = [];
  let word: Word | undefined;
  PIECE.lastIndex = 0;
  while (PIECE.lastIndex < line.length) {
    const match = PIECE.exec(line);
    if (!match) return undefined;
    const [, , comment, single, double, escaped, plain] = match;
    const piece = single ?? double?.replace(/\\(["\\])/g, '$1') ?? escaped ?? plain;
    if (piece !== undefined) {
      word ??= { text: '' };
      word.text += piece;
      word.quoted ||= single !== undefined || double !== undefined;
      word.damaged ||= escaped !== undefined && /\w/.test(escaped);
    } else if (word !== undefined) {
      word.damaged ||= comment !== undefined;
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}

export function splitTexts(line: string): string[] | undefined {
  return splitWords(line)?.map(({ text }) => text);
}
