import { checkOptions, checkValue, type Field, type Fields, hostPath, is } from '../options.js';
import type { Step, StepResult } from '../step.js';
import { EDIT_FIELDS, type EditOptions, editStep } from './edit.js';
import type { Lines } from './lines.js';

export interface LineOptions extends EditOptions {
  /** The line to replace: the last that matches. With `state: 'absent'`, all that match are removed. */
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
const ONE_LINE: Field = { schema: is.matching(/^[^\0\r\n]*$/), expects: 'one line (host.block() takes more)' };

export function line(given: string, text: string, options: LineOptions = {}): Step<StepResult> {
  const path = hostPath(given);
  checkValue('the text', text, ONE_LINE);
  checkOptions(options, FIELDS);
  return editStep(`line ${given}`, path, options, (lines) => editLine(lines, text, options));
}

function editLine(lines: Lines, text: string, options: LineOptions): void {
  const { match, state } = options;
  if (state === 'absent') {
    const found = new Set(lines.find(match ?? text));
    lines.remove((index) => found.has(index));
    return;
  }
  const matches = match ? lines.find(match) : [];
  // If the new line does not match, each later run would replace one more, so all are replaced now.
  for (const index of match && text.search(match) >= 0 ? matches.slice(-1) : matches) lines.set(index, text);
  if (matches.length === 0 && lines.find(text).length === 0) lines.insert([text], options);
}
