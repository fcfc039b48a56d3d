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

export function task(folderOrName: string, params: object = {}, options: TaskOptions = {}): Step<TaskResult> {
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
      if (!readOnly && context.dryRun && !guarded) {
        context.skip('a dry run does not run tasks');
        return notRun;
      }
      const { runTask } = await import('./task-work.js');
      return { ...notRun, ...(await runTask(context, loaded, params as Settings, options)), changed: context.changed };
    },
  };
}
