// What `line` and `block` share: read the file, edit it here, and write it back unless it has changed meanwhile.
import { FleetError } from '../../support/errors.js';
import { type Fields, is } from '../options.js';
import type { Step, StepContext, StepOptions, StepResult } from '../step.js';
import { ensureAttributes } from './attributes.js';
import { contentOfBytes } from './content.js';
import { Lines, type Placement } from './lines.js';
import { readFile, readProbes } from './read.js';
import { type Backup, replaceFile, WRITE_FIELDS, type WriteOptions, writeStep } from './write.js';
import { retryIfOutdated } from './write-lock.js';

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
  return writeStep({ title, options, probes: readProbes(path) }, (context) => editFile(context, path, options, edit));
}

export async function editFile(
  context: StepContext,
  path: string,
  options: EditOptions,
  edit: (lines: Lines) => void,
): Promise<Backup> {
  return retryIfOutdated(context, path, async () => {
    const { state, bytes } = await readFile(context, path);
    if (!bytes && options.state === 'absent') return undefined;
    const lines = new Lines(bytes ?? Buffer.alloc(0));
    edit(lines);
    const edited = lines.bytes();
    if (bytes?.equals(edited)) {
      await ensureAttributes(context, path, options, state);
      return undefined;
    }
    const basis = bytes ? await contentOfBytes(bytes).sha256() : 'absent';
    return replaceFile(context, path, state, contentOfBytes(edited), options, basis);
  });
}
