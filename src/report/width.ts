// Measures text in a terminal's columns. It takes text that `safeLine` has passed, with no tabs or colours.
import { eastAsianWidth } from 'get-east-asian-width';

const ASCII = /^[ -~]*$/;
const TAKES_NO_ROOM = /[\p{Mn}\p{Me}\p{Cf}]/u;
const AS_EMOJI = 0xfe0f;

/** By code point, which is many times quicker than by grapheme. A joined emoji comes out too wide, which is safe. */
export function widthOf(text: string): number {
  if (ASCII.test(text)) return text.length;
  let width = 0;
  for (const char of text) width += charWidth(char);
  return width;
}

/** At most `columns` wide, ending in `…` if it was cut. */
export function clip(text: string, columns: number): string {
  if (columns <= 0) return '';
  return head(text, columns).length === text.length ? text : `${head(text, columns - 1)}…`;
}

export function pad(text: string, columns: number): string {
  return text + ' '.repeat(Math.max(0, columns - widthOf(text)));
}

/** Pieces of at most `columns`, which must be 2 or more. */
export function wrap(text: string, columns: number): string[] {
  const pieces: string[] = [];
  let rest = text;
  do {
    const most = head(rest, columns);
    const space = most.length < rest.length ? most.lastIndexOf(' ') + 1 : 0;
    const piece = space > most.length / 2 ? most.slice(0, space) : most;
    pieces.push(piece);
    rest = rest.slice(piece.length);
  } while (rest !== '');
  return pieces;
}

export function expandTabs(text: string): string {
  return text.includes('\t')
    ? text.split('\t').reduce((line, cell) => line + ' '.repeat(8 - (line.length % 8)) + cell)
    : text;
}

function head(text: string, columns: number): string {
  if (ASCII.test(text.slice(0, columns + 1))) return text.slice(0, columns);
  let [width, length] = [0, 0];
  for (const char of text) {
    width += charWidth(char);
    if (width > columns) break;
    length += char.length;
  }
  return text.slice(0, length);
}

function charWidth(char: string): number {
  const code = char.codePointAt(0) ?? 0;
  if (code < 0x300 || code === AS_EMOJI) return 1;
  return TAKES_NO_ROOM.test(char) ? 0 : eastAsianWidth(code);
}
