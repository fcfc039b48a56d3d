import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPO } from '../support/project.js';

export const pageOf = (page) => readFileSync(join(REPO, page), 'utf8');

/** A page's code blocks whose first line is a comment with a file's name, by that name. */
export function filesIn(page) {
  const blocks = pageOf(page).matchAll(/^```\w+\n((?:\/\/|\{?#) ([\w./-]+\.\w+)(?: #\})?\n.*?)^```$/gms);
  return Object.fromEntries([...blocks].map(([, text, name]) => [name, text]));
}
