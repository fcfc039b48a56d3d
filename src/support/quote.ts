// The one place where text becomes part of a shell command.
import { FleetError } from './errors.js';

/** What `sh` can put into a command. An array gives one word for each item. */
export type ShellValue = string | number | readonly (string | number)[];

/**
 * Builds a shell command in which every value is one quoted word, whatever it holds. Do not put quotes around a value.
 *
 * @example
 * host.exec(sh`grep -r -- ${pattern} ${folders} | wc -l`);
 */
export function sh(parts: TemplateStringsArray, ...values: ShellValue[]): string {
  let literal = '';
  return values.reduce<string>(
    (command, value, i) => {
      literal += partOf(parts, i);
      if (endsInsideQuotes(literal)) {
        throw new FleetError(`value ${i + 1} of a sh\`…\` command stands inside quotes, where it cannot be kept safe`, {
          remedy: 'Close the quotes before the value: sh quotes it for you.',
        });
      }
      literal += 'x';
      return command + wordsOf(value, i) + partOf(parts, i + 1);
    },
    partOf(parts, 0),
  );
}

/** One shell word that means exactly `text`. */
export function quote(text: string): string {
  if (text.includes('\0')) throw new FleetError('a shell command cannot hold a NUL character');
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** The same, for a command that people read. */
export function quoteIfNeeded(text: string): string {
  return /^(?!=)[\w@%+=:,./-]+$/.test(text) ? text : quote(text);
}

export function quoteAll(words: readonly string[]): string {
  return words.map(quote).join(' ');
}

/** A command that prints exactly these bytes. printf is built into the shell, so they are in no process's arguments. */
export function printBytes(bytes: Buffer): string {
  const octal = (char: string): string => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const format = bytes.toString('latin1').replace(/^-|[^\n\t -~]|['\\]/g, octal);
  return `printf '${format.replaceAll('%', '%%')}'`;
}

/** A shell file without its comments and indentation, which would only slow the host's parser. */
export function compact(script: string): string {
  return script.replace(/^\s*#.*\n/gm, '').replace(/^ +/gm, '');
}

/** An escape that JavaScript does not know, such as sed's `\1`, leaves only the raw text. */
function partOf(parts: TemplateStringsArray, index: number): string {
  return parts[index] ?? parts.raw[index] ?? '';
}

function wordsOf(value: unknown, index: number): string {
  const words = Array.isArray(value) ? value : [value];
  for (const word of words) {
    if (typeof word === 'string' || Number.isFinite(word)) continue;
    const found =
      word instanceof Promise
        ? 'a promise (is an await missing?)'
        : word === null || typeof word !== 'object'
          ? String(word)
          : 'an object';
    throw new FleetError(`value ${index + 1} of a sh\`…\` command is ${found}`, {
      remedy: 'Give text, a number or an array of them.',
    });
  }
  return quoteAll(words.map(String));
}

function endsInsideQuotes(text: string): boolean {
  const open: string[] = [];
  for (let i = 0; i < text.length; i++) {
    const char = text.charAt(i);
    const inside = open.at(-1);
    if (inside === "'" || inside === '#') {
      if (char === (inside === '#' ? '\n' : "'")) open.pop();
    } else if (char === '\\') {
      if (++i === text.length) return true;
    } else if (char === '(' && (inside !== '"' || text[i - 1] === '$')) open.push('(');
    else if (inside === '"') {
      if (char === '"') open.pop();
    } else if (char === ')') open.pop();
    else if (char === '"' || char === "'" || (char === '#' && /^\s?$/.test(text.charAt(i - 1)))) open.push(char);
  }
  return open.length > 0 && open.at(-1) !== '(';
}
