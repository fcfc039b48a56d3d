import { quote, sh } from '../../shell/quote.js';
import { checkOptions, type Fields, hostPath, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ATTRIBUTE_FIELDS, type Attributes, attributeScript, ensureAttributes, foreseeAccounts } from './attributes.js';
import { checkRemovable, ensureAbsent } from './remove.js';
import { statOf, statProbe } from './stat.js';

export interface DirectoryOptions extends StepOptions, Attributes {
  /** `'absent'` removes the directory and all that is in it. */
  state?: 'present' | 'absent';
}

export interface DirectorySteps {
  /**
   * Makes a directory, and any parents that are missing.
   *
   * @example
   * host.directory('/srv/app/releases', { owner: 'app', mode: '0750' });
   */
  directory(path: string, options?: DirectoryOptions): Promise<StepResult>;
}

const FIELDS: Fields<DirectoryOptions> = { ...ATTRIBUTE_FIELDS, state: is.oneOf('present', 'absent') };

export function directory(given: string, options: DirectoryOptions = {}): Step<StepResult> {
  const path = hostPath(given);
  checkOptions(options, FIELDS);
  const step = { title: `directory ${given}`, options, probes: [statProbe(path)] };
  if (options.state !== 'absent') return stateStep(step, (context) => ensureDirectory(context, path, options));
  checkRemovable(path);
  return stateStep(step, (context) => ensureAbsent(context, path, 'directory'));
}

export async function ensureDirectory(context: StepContext, path: string, wanted: Attributes): Promise<void> {
  const state = await statOf(context, path);
  if (state.type === 'directory') return ensureAttributes(context, path, wanted, state);
  if (state.type !== 'absent' || state.link) {
    context.lacks(`${path} is there, but is not a directory`, "Remove it first, with host.file() and state: 'absent'.");
  }
  await foreseeAccounts(context, wanted);
  if (!(await context.change('new directory'))) return;
  const make = wanted.mode === undefined ? sh`mkdir -p ${path}` : sh`mkdir -p -m 700 ${path}`;
  await context.apply(`${make}\n${attributeScript(quote(path), wanted)}`);
}
