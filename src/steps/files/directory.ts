import { checkWhole, displayPath, resolveFromCaller } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { checkOptions, type Fields, hostPath, is } from '../options.js';
import { type Step, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ATTRIBUTE_FIELDS, type Attributes, ensureDirectory } from './attributes.js';
import { claimAttributes } from './claim.js';
import { statLocal } from './content.js';
import { checkRemovable, ensureAbsent, warnOfEmptyName } from './remove.js';
import { statProbe } from './stat.js';
import { syncTree } from './tree.js';

export interface DirectoryOptions extends StepOptions, Attributes {
  /**
   * A folder on the controller, relative to the file that names it, whose content the directory gets. Only what differs is
   * sent. `owner` and `group` then apply to all of it, and `mode` to the directory alone.
   */
  src?: string;
  /** Remove whatever is not in `src`. */
  prune?: boolean;
  /** `'absent'` removes the directory and all that is in it. */
  state?: 'present' | 'absent';
}

export interface DirectorySteps {
  /**
   * Makes a directory, and any parents that are missing. With `src`, also syncs a tree into it.
   *
   * @example
   * host.directory('/srv/app/releases', { owner: 'app', mode: '0750' });
   * host.directory('/var/www/site', { src: 'public', prune: true });
   */
  directory(path: string, options?: DirectoryOptions): Promise<StepResult>;
}

const FIELDS: Fields<DirectoryOptions> = {
  ...ATTRIBUTE_FIELDS,
  src: is.source,
  prune: is.boolean,
  state: is.oneOf('present', 'absent'),
};

export function directory(given: string, options: DirectoryOptions = {}): Step<StepResult> {
  const path = hostPath(given);
  checkOptions(options, FIELDS);
  const step = { title: `directory ${given}`, options, probes: [statProbe(path)] };
  if (options.state === 'absent' || options.prune) checkRemovable(path);
  if (options.state === 'absent') {
    return stateStep(step, (context) => {
      warnOfEmptyName(context, given, path);
      return ensureAbsent(context, path, 'directory');
    });
  }
  if (options.src === undefined) {
    if (options.prune) throw new FleetError('prune needs src');
    return stateStep(step, (context) => {
      claimAttributes(context, path, options);
      return ensureDirectory(context, path, options);
    });
  }
  const src = checkWhole(resolveFromCaller(options.src));
  if (!statLocal(src).isDirectory()) {
    throw new FleetError(`${displayPath(src)} is not a folder`, { remedy: 'To copy a file, use host.file().' });
  }
  return stateStep(step, (context) => {
    if (options.prune) warnOfEmptyName(context, given, path);
    claimAttributes(context, path, options);
    return syncTree(context, path, src, options);
  });
}
