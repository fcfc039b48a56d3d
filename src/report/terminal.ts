// The one place where text from hosts, tags and errors is made safe for a terminal.
import { stripVTControlCharacters } from 'node:util';
import { widthOf } from './width.js';

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Colour = keyof typeof COLOURS;
export type Paint = (colour: Colour, text: string) => string;

/** Text that stays on its line: it cannot move the cursor, change colours or reorder what is around it. */
export function safeLine(text: string): string {
  return stripVTControlCharacters(text).replace(/(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, escapeChar);
}

/** Like `safeLine`, for text of several lines; those after the first get `indent`. */
export function safeText(text: string, indent = ''): string {
  return text.split(/\r?\n/).map(safeLine).join(`\n${indent}`);
}

/** JSON in which the control characters that `JSON.stringify` lets through are escaped too. */
export function safeJson(value: unknown): string {
  return JSON.stringify(value, null, 2).replace(
    /[\u007f-\u009f]/g,
    (char) => `\\u00${char.charCodeAt(0).toString(16)}`,
  );
}

export function painter(stream: { isTTY?: boolean }): Paint {
  const plain = !stream.isTTY || Boolean(process.env.NO_COLOR) || process.env.TERM === 'dumb';
  return (colour, text) => (plain || text === '' ? text : `\x1b[${COLOURS[colour]}m${text}\x1b[0m`);
}

/** Aligned columns under a header. `colourOf` may give a cell a colour. */
export function table(
  rows: string[][],
  paint: Paint,
  colourOf?: (cell: string, column: number) => Colour | undefined,
): string {
  const safe = rows.map((row) => row.map(safeLine));
  const widths: number[] = [];
  for (const row of safe) for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, widthOf(cell));
  const lines = safe.map((row, at) => {
    const cells = row.map((cell, i) => {
      const colour = at === 0 ? 'dim' : colourOf?.(cell, i);
      return (
        (colour ? paint(colour, cell) : cell) + ' '.repeat(i < row.length - 1 ? (widths[i] ?? 0) - widthOf(cell) : 0)
      );
    });
    return cells.join('  ').trimEnd();
  });
  return lines.join('\n');
}

function escapeChar(char: string): string {
  const code = char.charCodeAt(0);
  if (char === '\n') return '\\n';
  if (char === '\r') return '\\r';
  return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
}
