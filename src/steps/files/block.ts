import { posix } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { linesOf } from '../../support/text.js';
import { StepFailure } from '../failure.js';
import { checkOptions, checkValue, type Fields, hostFile, is } from '../options.js';
import type { Step, StepContext, StepResult } from '../step.js';
import { claimLine } from './claim.js';
import { EDIT_FIELDS, type EditOptions, editStep } from './edit.js';
import type { Lines } from './lines.js';

export interface BlockOptions extends EditOptions {
  /**
   * Tells this block from others in the file. A name gives the lines `# BEGIN name` and `# END name`; the default is
   * `fleet`. For another style of comment, give the whole line with `{mark}` in it: `'<!-- {mark} app -->'`.
   */
  marker?: string;
}

export interface BlockSteps {
  /**
   * Keeps these lines between two marker lines in a file, and makes the file if it is missing.
   *
   * @example
   * host.block('/etc/hosts', '10.0.0.5 db1\n10.0.0.6 db2', { marker: 'databases' });
   */
  block(path: string, text: string, options?: BlockOptions): Promise<StepResult>;
}

const FIELDS: Fields<BlockOptions> = {
  ...EDIT_FIELDS,
  marker: { schema: is.matching(/^[^\0\r\n]+$/), expects: 'one line of text', definite: true },
};

export function block(given: string, text: string, options: BlockOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkValue('the text', text, is.text);
  checkOptions(options, FIELDS);
  const { marker = 'fleet' } = options;
  const pattern = marker.includes('{mark}') ? marker : `# {mark} ${marker}`;
  const [begin, end] = [pattern.replaceAll('{mark}', 'BEGIN'), pattern.replaceAll('{mark}', 'END')];
  const body = linesOf(text);
  if (body.includes(begin) || body.includes(end)) throw new FleetError('the text holds its own marker line');
  return editStep(`block ${given}`, path, options, (lines, context) => {
    context.claim({
      place: `the block "${begin}" in ${posix.normalize(path)}`,
      value: options.state === 'absent' ? undefined : body.join('\n'),
      part: options.marker === undefined,
      remedy: 'Give each block a marker of its own.',
    });
    const [begins, ends] = [lines.find(begin), lines.find(end)];
    if (options.state !== 'absent') claimBody(context, path, lines, body, [begins[0] ?? 0, ends[0] ?? 0]);
    if (begins.length + ends.length === 0) {
      if (options.state !== 'absent') lines.insert([begin, ...body, end], options);
      return;
    }
    const [first = Number.POSITIVE_INFINITY, last = -1] = [begins[0], ends[0]];
    if (begins.length + ends.length > 2 || last < first) {
      const numbers = [...begins, ...ends].sort((a, b) => a - b).map((index) => index + 1);
      throw new StepFailure(`${path} does not have one "${begin}" and then one "${end}"`, {
        remedy: `Mend the markers by hand, at line ${numbers.join(', ')}.`,
      });
    }
    if (options.state === 'absent') lines.remove((index) => index >= first && index <= last);
    else lines.splice(first + 1, last, body);
  });
}

/** A `line` step may match inside the block. A line that is also outside it may be the one that such a step means. */
function claimBody(
  context: StepContext,
  path: string,
  lines: Lines,
  body: string[],
  [first, last]: [number, number],
): void {
  const outside = new Set(lines.find(/^/).flatMap((index) => (index > first && index < last ? [] : lines.get(index))));
  for (const line of body) if (!outside.has(line)) claimLine(context, path, line, 'kept');
}
