// Finds the local files that a text names. A scenario is code, so which it will use is known only when it runs.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { escapeRegExp } from '../../support/text.js';

/** Stands for `${…}`. */
const ANY = '\0';
const LONGEST = 300;
const NEVER = /^(node_modules|\.git)$/;

/** Whatever stands between two quotes. Some of it is no string, but that names no file either. */
export function stringsIn(code: string): Set<string> {
  const open = code.replace(/\$\{[^{}]*\}/g, ANY);
  const pieces = [code, open].flatMap((text) => text.split(/["'`]/));
  // Dots and slashes alone are far more often separators than folders.
  const whole = [...code.matchAll(/(?:\bsrc:|\.task\()\s*["'`]([./]+)["'`]/g)].map(([, path = '']) => path);
  return new Set([
    ...pieces.filter((piece) => piece.length < LONGEST && /^[^\n]*[\p{L}\p{N}][^\n]*$/u.test(piece)),
    ...whole,
  ]);
}

/** What a template includes, imports or extends. */
export function templatesIn(text: string): Set<string> {
  const tags = text.match(/\{%[-+]?\s*(include|import|from|extends)\s[^%]{1,500}%\}/g) ?? [];
  return stringsIn(tags.join('\n'));
}

/** The paths that exist. An absolute one is a host's, or the worker's own. */
export function pathsNamed(name: string, folder: string): string[] {
  if (name.startsWith('/')) return [];
  const parts = name.split('/');
  // As in `${import.meta.dirname}/files`.
  const ways = parts[0] === ANY && parts.length > 1 ? [parts, parts.slice(1)] : [parts];
  return ways.flatMap((way) => (NEVER.test(way.findLast(Boolean) ?? '') ? [] : way.reduce(step, [folder])));
}

function step(folders: string[], part: string): string[] {
  if (!part.includes(ANY)) return folders.map((folder) => join(folder, part)).filter((path) => existsSync(path));
  const pattern = new RegExp(
    `^${part.startsWith('.') ? '' : '(?!\\.)'}${part.split(ANY).map(escapeRegExp).join('.*')}$`,
  );
  return folders.flatMap((folder) =>
    namesIn(folder)
      .filter((name) => pattern.test(name) && !NEVER.test(name))
      .flatMap((name) => step([folder], name)),
  );
}

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
