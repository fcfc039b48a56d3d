import { checkWhole, resolveFromCaller } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import type { Checked } from '../tasks/checks/types.js';
import { parseReference } from '../tasks/reference.js';
import { checkSettings, type Settings } from '../tasks/settings.js';
import { ACTION_FIELDS, type ActionOptions, actionOf } from './action.js';
import { checkOptions, checkValue, type Fields, is } from './options.js';
import type { Step, StepResult } from './step.js';

const MAX_PARAMS_BYTES = 8 * 2 ** 20;
/** Options whose names a task may well use. A call that has options of its own is taken to mean them as parameters. */
const COMMON_PARAMS = ['user', 'env', 'cwd', 'timeout', 'retries', 'notify'];

export interface TaskOptions extends ActionOptions {
  /** Go on whatever the exit code of its script is, as after `ignore_error`. A failed check still fails the step. */
  allowFailure?: boolean;
}

export interface TaskResult extends StepResult, Checked {
  /** 0, or else the last exit code that was ignored. */
  code: number;
  /** What the check sees: the text of `set_stdout`, and the output of the sub-tasks and the script. */
  stdout: string;
  stderr: string;
  /** What its scripts gave to `update_state`. */
  state: Record<string, Json>;
}

export interface TaskSteps {
  /**
   * Runs a task: a folder of scripts, or a published one by `name` or `name@version`. `params` override its config.yaml.
   * It counts as changed unless it is guarded or `readOnly`.
   *
   * @example
   * const { state } = await host.task('./tasks/backup', { db: { port: 5433 } });
   * host.task('nginx-site@1.2.0', { domain: host.name }, { sudo: true });
   */
  task(folderOrName: string, params?: object, options?: TaskOptions): Promise<TaskResult>;
}

const FIELDS: Fields<TaskOptions> = { ...ACTION_FIELDS, allowFailure: is.boolean };

export function task(folderOrName: string, params: object = {}, given?: TaskOptions): Step<TaskResult> {
  const options = given === undefined ? {} : given;
  checkValue('the task', folderOrName, is.filled);
  checkValue('params', params, is.object);
  checkSettings(params);
  if (Buffer.byteLength(JSON.stringify(params)) > MAX_PARAMS_BYTES) {
    throw new FleetError('params are over the limit of 8 MiB', { remedy: 'Send the data with host.file().' });
  }
  checkOptions(options, FIELDS);
  const reference = parseReference(folderOrName, resolveFromCaller('.'));
  if ('folder' in reference) checkWhole(reference.folder);
  const { cwd, env, user, readOnly } = options;
  const { header, guarded, isDone } = actionOf(options, { cwd, env, user });
  return {
    title: `task ${folderOrName}`,
    ...header,
    async run(context) {
      const notRun = { changed: false, code: 0, stdout: '', stderr: '', state: {}, checks: [], captures: [] };
      if (await isDone(context)) return notRun;
      // Before a dry run skips it, so that a dry run finds what is wrong with its files.
      const loaded = await context.tasks.load(reference);
      for (const warning of loaded.warnings) context.warn(warning);
      for (const name of misplacedOptions(params, given, loaded.defaults)) {
        context.warn(
          `"${name}" goes to the task as a parameter, and does not act as the step's option. Options are the third argument: host.task(task, params, { ${name}: … }). If it is a parameter, give it a default in config.yaml.`,
        );
      }
      if (!readOnly && context.dryRun && !guarded) {
        context.skipCommand('a dry run does not run tasks');
        return notRun;
      }
      const { runTask } = await import('./task-work.js');
      return { ...notRun, ...(await runTask(context, loaded, params as Settings, options)), changed: context.changed };
    },
  };
}

/** Parameters that would be valid as options, and that the task does not declare. */
function misplacedOptions(params: object, options: TaskOptions | undefined, defaults: Settings): string[] {
  return Object.entries(params)
    .filter(([name]) => name !== 'name' && !Object.hasOwn(defaults, name) && !Object.hasOwn(options ?? {}, name))
    .filter(([name]) => options === undefined || !COMMON_PARAMS.includes(name))
    .filter(([name, value]) => isOption(name, value))
    .map(([name]) => name);
}

function isOption(name: string, value: unknown): boolean {
  try {
    checkOptions<TaskOptions>({ [name]: value }, FIELDS);
    return true;
  } catch (error) {
    if (error instanceof FleetError) return false;
    throw error;
  }
}
