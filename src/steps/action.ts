// What `exec` and `task` share: where and as whom they run, and the guards that say whether they need to.
import type { Command } from '../shell/command.js';
import { sh } from '../support/quote.js';
import { commandFailure, lastWords } from './failure.js';
import { statOf, statProbe } from './files/stat.js';
import { type Fields, hostPath, is } from './options.js';
import type { Step, StepContext, StepOptions } from './step.js';

const SIGPIPE_CODE = 141;
/** A guard may turn on bash's extended globs, which `-n` would not do. */
const PARSE_ALL = { BASHOPTS: 'extglob' };
/** Shells find these only as they run, and tell them from a guard that is false by their words alone. */
const LATE_SYNTAX_ERROR = /: (missing `?\]'?|\[\[: not found|(syntax error: )?bad substitution)$/im;

export interface ActionOptions extends StepOptions {
  /** The folder to run in. */
  cwd?: string;
  /** Environment variables to add. */
  env?: Record<string, string | number>;
  /** Run as this user, through sudo if the login is not root. */
  user?: string;
  /** Do not run if this path exists. A relative path starts in the folder that it would run in. */
  creates?: string;
  /** Do not run if this command succeeds. It must change nothing: a dry run runs it too. */
  unless?: string | string[];
  /** It changes nothing: it never counts as changed, and runs in a dry run and again on resume. */
  readOnly?: boolean;
}

export const ACTION_FIELDS: Fields<ActionOptions> = {
  cwd: is.path,
  env: is.env,
  user: is.name,
  creates: is.path,
  unless: is.command,
  readOnly: is.boolean,
};

interface Action {
  header: Omit<Step, 'title' | 'run'>;
  guarded: boolean;
  isDone(context: StepContext): Promise<boolean>;
}

export function actionOf(options: ActionOptions, setting: Omit<Command, 'command'>): Action {
  const { cwd, user, creates, unless, readOnly } = options;
  const guarded = creates !== undefined || unless !== undefined;
  const path = creates && hostPath(cwd === undefined || creates.startsWith('/') ? creates : `${cwd}/${creates}`);
  // Another user's command starts in that user's home, where no probe looks.
  const probed = user === undefined || path?.startsWith('/') ? path : undefined;
  return {
    header: {
      options,
      effect: readOnly ? 'read' : 'action',
      repeatable: guarded,
      user,
      probes: probed ? [statProbe(probed)] : [],
    },
    guarded,
    async isDone(context) {
      const succeeds = async (command: Command): Promise<boolean> =>
        (await context.query(command, { quiet: true })).code === 0;
      if (probed && (await statOf(context, probed)).type !== 'absent') return true;
      if (path && !probed && (await succeeds({ user, command: sh`[ -e ${path} ]` }))) return true;
      return unless !== undefined && guardHolds(context, { ...setting, command: unless });
    },
  };
}

/** Shells exit with 2 on a syntax error, as `grep` does on a missing file, so the shell is asked which it was. */
async function guardHolds(context: StepContext, guard: Command): Promise<boolean> {
  const output = await context.query(guard, { quiet: true });
  const { command, shell = 'sh' } = guard;
  if (output.code === 0) return true;
  if (output.code > 128 && output.code < 160 && output.code !== SIGPIPE_CODE) {
    throw commandFailure(output, { what: 'unless was ended by a signal', untouched: true });
  }
  if (output.stderr.length === 0) return false;
  if (typeof command === 'string') {
    const parsed = await context.query(
      { command: [shell, '-n'], stdin: Buffer.from(command), env: PARSE_ALL },
      { quiet: true },
    );
    if ((parsed.code > 0 && parsed.code < 126) || LATE_SYNTAX_ERROR.test(output.stderr.toString())) {
      throw commandFailure(output, { what: 'unless has a syntax error', untouched: true });
    }
  }
  const said = lastWords(output, (text) => context.secrets.mask(text));
  if (output.code > 1) context.note(`unless ended with exit code ${output.code}: ${said}`);
  return false;
}
