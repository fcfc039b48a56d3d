// What `line` and `block` share: read the file, edit it here, and write it back unless it has changed meanwhile.
import { FleetError } from '../../support/errors.js';
import { StepFailure } from '../failure.js';
import { type Fields, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ensureAttributes } from './attributes.js';
import { contentOfBytes } from './content.js';
import { Lines, type Placement } from './lines.js';
import { readFile, readProbes } from './read.js';
import { FileOutdated, replaceFile, WRITE_FIELDS, type WriteOptions } from './write.js';

const ATTEMPTS = 5;

export interface EditOptions extends StepOptions, WriteOptions, Placement {
  /** `'absent'` takes the text out, and leaves a missing file missing. */
  state?: 'present' | 'absent';
}

export const EDIT_FIELDS: Fields<EditOptions> = {
  ...WRITE_FIELDS,
  after: is.regExp,
  before: is.regExp,
  state: is.oneOf('present', 'absent'),
};

export function editStep(
  title: string,
  path: string,
  options: EditOptions,
  edit: (lines: Lines) => void,
): Step<StepResult> {
  if (options.after && options.before) throw new FleetError('give after or before, not both');
  return stateStep({ title, options, probes: readProbes(path) }, (context) => editFile(context, path, options, edit));
}

export async function editFile(
  context: StepContext,
  path: string,
  options: EditOptions,
  edit: (lines: Lines) => void,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const { state, bytes } = await readFile(context, path);
    if (!bytes && options.state === 'absent') return;
    const lines = new Lines(bytes ?? Buffer.alloc(0));
    edit(lines);
    const edited = lines.bytes();
    if (bytes?.equals(edited)) return ensureAttributes(context, path, options, state);
    const basis = bytes ? await contentOfBytes(bytes).sha256() : 'absent';
    try {
      return await replaceFile(context, path, state, contentOfBytes(edited), options, basis);
    } catch (error) {
      if (!(error instanceof FileOutdated)) throw error;
      if (attempt < ATTEMPTS) continue;
      throw new StepFailure(`${path} keeps changing while it is edited`, {
        remedy: 'Stop what writes to it, and run again.',
        untouched: true,
      });
    }
  }
}
