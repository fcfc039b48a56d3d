// The one place where text becomes part of a shell command.
import { FleetError } from './errors.js';
import { contextAtEnd, type ShellContext } from './shell-context.js';

const UNSAFE: Record<Exclude<ShellContext, 'word' | 'backticks'>, [where: string, remedy: string]> = {
  quotes: ['inside quotes', 'Close the quotes before the value: sh quotes it for you.'],
  comment: ['in a comment', 'Take it out of the comment.'],
  'here-document': ['in a here-document', "Give the text as the step's stdin, or write it with host.file()."],
  arithmetic: ['in arithmetic', 'Give a whole number, or do the sum in the scenario.'],
  dollar: ['right after a $', 'Put a backslash before the $, or make it a part of the value.'],
};

/** JavaScript passes the same array each time that one template literal is reached. */
const known = new WeakMap<TemplateStringsArray, ShellContext[]>();

/** What `sh` can put into a command. An array gives one word for each item. */
export type ShellValue = string | number | readonly (string | number)[];

/**
 * Builds a shell command in which every value is one quoted word, whatever it holds. Do not put quotes around a value.
 *
 * @example
 * host.exec(sh`grep -r -- ${pattern} ${folders} | wc -l`);
 */
export function sh(parts: TemplateStringsArray, ...values: ShellValue[]): string {
  const contexts = contextsOf(parts);
  return values.reduce<string>(
    (command, value, i) => {
      const [words, next] = [wordsOf(value, i), partOf(parts, i + 1)];
      // With no word before it, a # would start a comment.
      return command + fitted(words || (next.startsWith('#') ? "''" : ''), contexts[i] as ShellContext, i) + next;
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

/** Where each value stands. */
function contextsOf(parts: TemplateStringsArray): ShellContext[] {
  let contexts = known.get(parts);
  if (!contexts) {
    const texts = parts.map((_, i) => partOf(parts, i));
    contexts = texts.slice(1).map((_, i) => contextAtEnd(texts.slice(0, i + 1).join("'x'")));
    known.set(parts, contexts);
  }
  return contexts;
}

function fitted(words: string, context: ShellContext, index: number): string {
  if (context === 'word') return words;
  if (context === 'backticks') return words.replace(/[\\`]/g, '\\$&');
  if (context === 'arithmetic' && /^'-?\d+'$/.test(words)) return words.slice(1, -1);
  const [where, remedy] = UNSAFE[context];
  throw new FleetError(`value ${index + 1} of a sh\`…\` command stands ${where}, where it cannot be kept safe`, {
    remedy,
  });
}
