import { listSome } from '../../support/text.js';
import { checkOptions, checkValue, type Field, type Fields, hostFile, is } from '../options.js';
import type { Step, StepContext, StepResult } from '../step.js';
import { claimLine } from './claim.js';
import { EDIT_FIELDS, type EditOptions, editStep } from './edit.js';
import type { Lines } from './lines.js';

export interface LineOptions extends EditOptions {
  /** The line to replace: the last that matches, and a comment only if no other does. With `state: 'absent'`, all that match are removed. */
  match?: RegExp;
}

export interface LineSteps {
  /**
   * Makes a file hold this line, and makes the file if it is missing. Every other byte stays as it is.
   *
   * @example
   * host.line('/etc/ssh/sshd_config', 'PermitRootLogin no', { match: /^#?PermitRootLogin /, validate: 'sshd -tf %s' });
   */
  line(path: string, text: string, options?: LineOptions): Promise<StepResult>;
}

const FIELDS: Fields<LineOptions> = { ...EDIT_FIELDS, match: is.regExp };
/** `//server/share` in fstab and `//registry/:key` in .npmrc are no comments. */
const COMMENT = /^\s*(#|;|\/\/(?![\w.:-]+\/)|--(\s|$)|\/\*|<!--|%%|%\s)/;
const ONE_LINE: Field = { schema: is.matching(/^[^\0\r\n]*$/), expects: 'one line (host.block() takes more)' };

export function line(given: string, text: string, options: LineOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkValue('the text', text, ONE_LINE);
  checkOptions(options, FIELDS);
  return editStep(`line ${given}`, path, options, (lines, context) => editLine(context, path, lines, text, options));
}

function editLine(context: StepContext, path: string, lines: Lines, text: string, options: LineOptions): void {
  const { match, state } = options;
  if (state === 'absent') {
    const found = new Set(lines.find(match ?? text));
    for (const index of found) claimLine(context, path, lines.get(index), undefined);
    lines.remove((index) => found.has(index));
    return;
  }
  const matches = match ? lines.find(match) : [];
  const live = matches.filter((index) => !COMMENT.test(lines.get(index)));
  const commentedOut = COMMENT.test(text) && live.length === 0 && matches.some((index) => lines.get(index) === text);
  const chosen = match && !commentedOut ? choose(text, match, matches, live) : [];
  for (const index of chosen) {
    if (lines.get(index) !== text) claimLine(context, path, lines.get(index), 'replaced');
    lines.set(index, text);
  }
  claimLine(context, path, text, 'kept');
  if (matches.length === 0 && lines.find(text).length === 0) lines.insert([text], options);
  const others = live.filter((index) => lines.get(index) !== text).map((index) => String(index + 1));
  if (others.length === 0) return;
  context.warn(
    `${path} also matches at line ${listSome(others)}, which stays as it is and may overrule the line that is set\nNarrow match, or remove that line with state: 'absent'.`,
  );
}

/** Where each later run would replace one more line, all of them are replaced at once. */
function choose(text: string, match: RegExp, matches: number[], live: number[]): number[] {
  if (text.search(match) < 0) return matches;
  if (live.length === 0) return matches.slice(-1);
  return COMMENT.test(text) ? live : live.slice(-1);
}
