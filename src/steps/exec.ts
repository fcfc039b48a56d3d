import * as z from 'zod/mini';
import type { Command } from '../shell/command.js';
import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';
import { parseRules, type Rule } from '../tasks/checks/parse.js';
import type { Checked } from '../tasks/checks/types.js';
import { ACTION_FIELDS, type ActionOptions, actionOf } from './action.js';
import { commandFailure } from './failure.js';
import { checkOptions, checkValue, type Fields, is } from './options.js';
import type { Step, StepContext, StepResult } from './step.js';

const STDIN_LIMIT = 16 * 1024 * 1024;

export interface ExecOptions extends ActionOptions {
  /** A Bourne-style shell to use in place of `sh`, such as `'bash'`. */
  shell?: string;
  /** The command's input, up to 16 MiB. Without it the command sees end of file. */
  stdin?: string | Uint8Array;
  /** Resolve with the exit code, whatever it is. */
  allowFailure?: boolean;
  /** Rules that stdout must satisfy, as in a task's check file: one text, or an array of lines. */
  expect?: string | string[];
}

export interface ExecResult extends StepResult, Checked {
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
  ...ACTION_FIELDS,
  shell: is.filled,
  stdin: is.bytes,
  allowFailure: is.boolean,
  expect: {
    schema: z.union([is.text.schema, z.array(is.text.schema)]),
    expects: 'rules as text, or an array of lines',
    definite: true,
  },
};

export function exec(command: string | string[], options: ExecOptions = {}): Step<ExecResult> {
  checkValue('the command', command, is.command);
  checkOptions(options, FIELDS);
  const { cwd, env, user, shell } = options;
  const stdin = options.stdin === undefined ? undefined : Buffer.from(options.stdin as Uint8Array);
  if (stdin && stdin.length > STDIN_LIMIT) {
    throw new FleetError('stdin is over the limit of 16 MiB', {
      remedy: 'Send it with host.file(), and read it there.',
    });
  }
  const rules = options.expect === undefined ? undefined : expectedRules(options.expect);
  const setting = { cwd, env, user, shell };
  const { header, guarded, isDone } = actionOf(options, setting);
  return {
    title: `exec ${typeof command === 'string' ? command : command.join(' ')}`,
    ...header,
    async run(context) {
      if (await isDone(context)) return notRun();
      return runCommand(context, { ...setting, command, stdin }, { ...options, guarded, rules });
    },
  };
}

interface Manner extends Pick<ExecOptions, 'readOnly' | 'allowFailure'> {
  guarded: boolean;
  rules?: Rule[];
}

/** Runs a command by the rules of `exec`, once its guards have said that it is needed. */
export async function runCommand(
  context: StepContext,
  command: Command,
  { readOnly, allowFailure, guarded, rules }: Manner,
): Promise<ExecResult> {
  if (!readOnly && context.dryRun && !guarded) {
    context.skipCommand('a dry run does not run commands');
    return notRun();
  }
  if (!readOnly && !(await context.change(context.dryRun ? 'would run' : undefined))) return resultOf(true);
  const output = await (readOnly ? context.query(command) : context.execute(command, { anyCode: true }));
  if (output.code !== 0 && !allowFailure) {
    if (!context.hypothetical) throw commandFailure(output, { untouched: true });
    context.skip(`exit code ${output.code}, which the changes before it may mend`);
  } else if (rules) {
    const { checkOutput } = await import('./task-work.js');
    return resultOf(!readOnly, output, await checkOutput(context, rules, output, command));
  }
  return resultOf(!readOnly, output);
}

export function notRun(): ExecResult {
  return resultOf(false);
}

function expectedRules(expect: string | string[]): Rule[] {
  const rules = parseRules([expect].flat().join('\n'), 'expect');
  if (rules.some(({ kind }) => kind !== 'note')) return rules;
  throw new FleetError('expect holds no rule', {
    remedy: 'A line that starts with # is a comment: use regexp: for it.',
  });
}

function resultOf(changed: boolean, output?: Output, checked?: Checked): ExecResult {
  const { code = 0, stdout = Buffer.alloc(0), stderr = '' } = output ?? {};
  const result = { changed, code, stdout: stdout.toString(), stderr: stderr.toString() };
  // Hidden, so that a result that is printed or put in the stash shows the output once, and no empty checks.
  return Object.defineProperties(result, {
    stdoutBytes: { value: stdout },
    checks: { value: checked?.checks ?? [], enumerable: checked !== undefined },
    captures: { value: checked?.captures ?? [], enumerable: checked !== undefined },
  }) as ExecResult;
}
