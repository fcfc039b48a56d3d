import { resolveFromCaller } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { checkOptions, type Fields, hostFile, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ensureAttributes } from './attributes.js';
import { claimAttributes } from './claim.js';
import { contentOfBytes, contentOfFile } from './content.js';
import { foreseen } from './foreseen.js';
import { statOf, statProbe } from './stat.js';
import {
  claimAndEnsureFile,
  fileProbes,
  removalStep,
  replaceFile,
  WRITE_FIELDS,
  type WriteOptions,
  writeStep,
} from './write.js';
import { retryIfOutdated } from './write-lock.js';

export interface FileOptions extends StepOptions, WriteOptions {
  /** What the file holds. With neither this nor `src`, a missing file is made empty and content is left alone. */
  content?: string | Uint8Array;
  /** A file on the controller to copy, relative to the file that names it. */
  src?: string;
  state?: 'present' | 'absent';
}

export interface FileSteps {
  /**
   * Makes a file hold this content. The write is atomic, and goes through a symbolic link to the file behind it.
   *
   * @example
   * host.file('/etc/sudoers.d/deploy', { src: 'sudoers', mode: '0440', validate: 'visudo -cf %s' });
   */
  file(path: string, options?: FileOptions): Promise<StepResult>;
}

const FIELDS: Fields<FileOptions> = {
  ...WRITE_FIELDS,
  content: is.bytes,
  src: is.source,
  state: is.oneOf('present', 'absent'),
};

export function file(given: string, options: FileOptions = {}): Step<StepResult> {
  const path = hostFile(given);
  checkOptions(options, FIELDS);
  const step = { title: `file ${given}`, options, probes: [statProbe(path)] };
  if (options.state === 'absent') return removalStep(step, path, options);
  if (options.content !== undefined && options.src !== undefined) throw new FleetError('give content or src, not both');
  if (options.content !== undefined) {
    const content = contentOfBytes(options.content);
    return writeStep({ ...step, probes: fileProbes(path) }, (context) =>
      claimAndEnsureFile(context, path, content, options),
    );
  }
  if (options.src !== undefined) {
    const src = resolveFromCaller(options.src);
    // Looked at now to fail early, and again in its turn, when it may have been written anew.
    contentOfFile(src);
    return writeStep({ ...step, probes: fileProbes(path) }, (context) =>
      claimAndEnsureFile(context, path, contentOfFile(src), options),
    );
  }
  return stateStep(step, (context) => retryIfOutdated(context, path, () => ensureExists(context, path, options)));
}

async function ensureExists(context: StepContext, path: string, options: WriteOptions): Promise<void> {
  claimAttributes(context, path, options);
  const state = await statOf(context, path);
  const planned = foreseen(context, path);
  if (planned ? planned !== 'absent' : state.type === 'file') await ensureAttributes(context, path, options, state);
  else await replaceFile(context, path, state, contentOfBytes(''), options, 'absent');
}
