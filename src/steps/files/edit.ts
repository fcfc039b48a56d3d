// What `line` and `block` share: read the file, edit it here, and write it back unless it has changed meanwhile.

import { FleetError } from '../../support/errors.js';
import { type Fields, is } from '../options.js';
import type { Step, StepContext, StepOptions, StepResult } from '../step.js';
import { ensureAttributes } from './attributes.js';
import { claimAttributes, claimFile } from './claim.js';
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

/** Called again if another writer comes first. */
type Edit = (lines: Lines, context: StepContext) => void;

export function editStep(title: string, path: string, options: EditOptions, edit: Edit): Step<StepResult> {
  if (options.after && options.before) throw new FleetError('give after or before, not both');
  return writeStep({ title, options, probes: readProbes(path) }, (context) => editFile(context, path, options, edit));
}

export async function editFile(context: StepContext, path: string, options: EditOptions, edit: Edit): Promise<Backup> {
  if (options.state !== 'absent') claimAttributes(context, path, options);
  return retryIfOutdated(context, path, async () => {
    const { state, bytes } = await readFile(context, path);
    if (!bytes && options.state === 'absent') return undefined;
    const lines = new Lines(bytes ?? Buffer.alloc(0));
    edit(lines, context);
    const edited = lines.bytes();
    if (bytes?.equals(edited)) {
      await ensureAttributes(context, path, options, state);
      return undefined;
    }
    claimFile(context, path, 'edited');
    const basis = bytes ? await contentOfBytes(bytes).sha256() : 'absent';
    return replaceFile(context, path, state, contentOfBytes(edited), options, basis);
  });
}
