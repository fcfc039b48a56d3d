import type { Command } from '../shell/command.js';
import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';
import { commandFailure } from './failure.js';
import { statOf, statProbe } from './files/stat.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from './options.js';
import type { Step, StepContext, StepOptions, StepResult } from './step.js';

const STDIN_LIMIT = 16 * 1024 * 1024;

export interface ExecOptions extends StepOptions {
  /** The folder to run in. */
  cwd?: string;
  /** Environment variables to add. */
  env?: Record<string, string | number>;
  /** Run as this user, through sudo if the login is not root. */
  user?: string;
  /** A Bourne-style shell to use in place of `sh`, such as `'bash'`. */
  shell?: string;
  /** The command's input, up to 16 MiB. Without it the command sees end of file. */
  stdin?: string | Uint8Array;
  /** Do not run if this path exists. A relative path starts in `cwd`. */
  creates?: string;
  /** Do not run if this command succeeds. It must change nothing: a dry run runs it too. */
  unless?: string | string[];
  /** Resolve with the exit code, whatever it is. */
  allowFailure?: boolean;
  /** The command changes nothing: it never counts as changed, and runs in a dry run and again on resume. */
  readOnly?: boolean;
}

export interface ExecResult extends StepResult {
  /** 0 when the command did not run. */
  code: number;
  stdout: string;
  stderr: string;
  /** The same as `stdout`, for output that is not UTF-8. */
  readonly stdoutBytes: Uint8Array;
}

export interface ExecSteps {
  /**
   * Runs shell text, or a program with its arguments. It counts as changed unless it is guarded or `readOnly`.
   *
   * @example
   * host.exec('make install', { cwd: '/srv/app', creates: '/usr/local/bin/app' });
   * const { stdout } = await host.exec(['uname', '-r'], { readOnly: true });
   */
  exec(command: string | string[], options?: ExecOptions): Promise<ExecResult>;
}

const FIELDS: Fields<ExecOptions> = {
  cwd: is.path,
  env: is.env,
  user: is.name,
  shell: is.filled,
  stdin: is.bytes,
  creates: is.path,
  unless: is.command,
  allowFailure: is.boolean,
  readOnly: is.boolean,
};

export function exec(command: string | string[], options: ExecOptions = {}): Step<ExecResult> {
  checkValue('the command', command, is.command);
  checkOptions(options, FIELDS);
  const { cwd, env, user, shell, unless, readOnly } = options;
  const stdin = options.stdin === undefined ? undefined : Buffer.from(options.stdin as Uint8Array);
  if (stdin && stdin.length > STDIN_LIMIT) {
    throw new FleetError('stdin is over the limit of 16 MiB', {
      remedy: 'Send it with host.file(), and read it there.',
    });
  }
  const creates = options.creates && hostPath(inFolder(cwd, options.creates));
  const guarded = creates !== undefined || unless !== undefined;
  const setting = { cwd, env, user, shell };
  return {
    title: `exec ${typeof command === 'string' ? command : command.join(' ')}`,
    options,
    effect: readOnly ? 'read' : 'action',
    repeatable: guarded,
    user,
    probes: creates ? [statProbe(creates)] : [],
    async run(context) {
      if (creates && (await statOf(context, creates)).type !== 'absent') return notRun();
      if (unless && (await context.query({ ...setting, command: unless }, { quiet: true })).code === 0) {
        return notRun();
      }
      return runCommand(context, { ...setting, command, stdin }, { ...options, guarded });
    },
  };
}

/** Runs a command by the rules of `exec`, once its guards have said that it is needed. */
export async function runCommand(
  context: StepContext,
  command: Command,
  { readOnly, allowFailure, guarded }: { readOnly?: boolean; allowFailure?: boolean; guarded: boolean },
): Promise<ExecResult> {
  if (!readOnly && context.dryRun && !guarded) {
    context.skip('a dry run does not run commands');
    return notRun();
  }
  if (!readOnly && !(await context.change(context.dryRun ? 'would run' : undefined))) return resultOf(true);
  const output = await (readOnly ? context.query(command) : context.execute(command, { anyCode: true }));
  if (output.code !== 0 && !allowFailure) {
    if (!context.hypothetical) throw commandFailure(output, { untouched: true });
    context.skip(`exit code ${output.code}, which the changes before it may mend`);
  }
  return resultOf(!readOnly, output);
}

export function notRun(): ExecResult {
  return resultOf(false);
}

function resultOf(changed: boolean, output?: Output): ExecResult {
  const { code = 0, stdout = Buffer.alloc(0), stderr = '' } = output ?? {};
  const result = { changed, code, stdout: stdout.toString(), stderr: stderr.toString() };
  // Hidden, so that printing a result or putting it in the stash shows the output once.
  return Object.defineProperty(result, 'stdoutBytes', { value: stdout }) as ExecResult;
}

function inFolder(folder: string | undefined, path: string): string {
  return folder === undefined || path.startsWith('/') ? path : `${folder}/${path}`;
}
