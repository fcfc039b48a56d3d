// Joins tasks and checks to a step's host. It is imported only once one of them is used.
import type { Command } from '../shell/command.js';
import type { Output } from '../shell/session.js';
import { sh } from '../support/quote.js';
import { checkedOf, evaluate, failureOf, type LastMatch, type ScriptRule } from '../tasks/checks/evaluate.js';
import type { Rule } from '../tasks/checks/parse.js';
import type { Checked } from '../tasks/checks/types.js';
import type { TaskFile } from '../tasks/files.js';
import type { Task } from '../tasks/folder.js';
import { Runner, TaskFailure, type TaskHost } from '../tasks/runner.js';
import type { Settings } from '../tasks/settings.js';
import { uploadOf } from '../tasks/upload.js';
import { factsProbe } from './facts.js';
import { StepFailure } from './failure.js';
import { ensureSystemPackages } from './packages/converge.js';
import { SCRATCH_FOLDERS } from './scratch.js';
import type { StepContext } from './step.js';

/** Tried in turn, since one may be read-only or full. */
/** Stands in for the task when the generators of `expect` run. */
const NO_TASK: Task = {
  files: [],
  main: { folder: '.' },
  subTasks: new Map(),
  defaults: {},
  sparrow: false,
  warnings: [],
};

type Setting = Pick<Command, 'cwd' | 'env' | 'user'>;

/** Resolves to undefined if a dry run kept the task from running. */
export async function runTask(
  context: StepContext,
  task: Task,
  params: Settings,
  options: Setting & { readOnly?: boolean; allowFailure?: boolean },
): Promise<(Checked & { code: number; stdout: string; stderr: string; state: Settings }) | undefined> {
  const lists = task.manifest?.packages;
  const packages = lists?.get(await osOf(context)) ?? lists?.get('default') ?? [];
  if (packages.length > 0) await ensureSystemPackages(context, [...new Set(packages)], {});
  if (!options.readOnly) await context.change(context.dryRun ? 'would run' : undefined);
  if (context.dryRun && context.changed) return undefined;
  return unlessHypothetical(context, async () => {
    const runner = new Runner(task, params, await hostFor(context, task.files, options));
    const stdout = await runner.run(task.main, {}, options.allowFailure);
    return { code: runner.code, stdout, stderr: runner.stderr, state: runner.state, ...checkedOf(runner.verdicts) };
  });
}

/** The `expect` of a command. Only a generator or code puts anything on the host. */
export function checkOutput(
  context: StepContext,
  rules: Rule[],
  output: Output,
  setting: Setting,
): Promise<Checked | undefined> {
  let runner: Runner | undefined;
  const script = async (rule: ScriptRule, last: LastMatch): Promise<string> => {
    runner ??= new Runner(NO_TASK, {}, await hostFor(context, [], setting));
    return runner.inline(rule, last);
  };
  return unlessHypothetical(context, async () => {
    const checker = { ...checkerOf(context), script };
    const verdicts = await evaluate(rules, output.stdout.toString(), checker);
    const failure = failureOf(verdicts);
    if (failure) throw new TaskFailure(failure, { output });
    return checkedOf(verdicts);
  });
}

/** In a dry run, a failure may be due only to the changes that were not made. */
async function unlessHypothetical<Result>(
  context: StepContext,
  work: () => Promise<Result>,
): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof TaskFailure)) throw error;
    if (!context.hypothetical) throw new StepFailure(error.reason, error.details);
    context.skip(`${error.reason.split('\n')[0]}, which the changes before it may mend`);
    return undefined;
  }
}

async function hostFor(context: StepContext, files: TaskFile[], { cwd, env, user }: Setting): Promise<TaskHost> {
  const [os, workspace] = await Promise.all([osOf(context), upload(context, files, user)]);
  return {
    ...checkerOf(context),
    os,
    workspace,
    run: (command, quiet) => context.query({ command, cwd, env, user }, { quiet }),
    // Root must not follow a link that another user's script has left.
    read: (command) => (user ? context.query({ command, user }, { quiet: true }) : context.inspect(command)),
  };
}

function checkerOf(context: StepContext): Pick<TaskHost, 'signal' | 'note' | 'warn'> {
  return { signal: context.signal, note: (text) => context.note(text), warn: (message) => context.warn(message) };
}

async function upload(context: StepContext, files: TaskFile[], user: string | undefined): Promise<string> {
  let first: StepFailure | undefined;
  for (const parent of SCRATCH_FOLDERS) {
    const { script, input } = uploadOf(files);
    const handOver = user === undefined ? '' : sh`chown -R ${user} task cache .`;
    try {
      return await context.scratch(parent, { script: `${script}\n${handOver}`, input });
    } catch (error) {
      if (!(error instanceof StepFailure)) throw error;
      first ??= error;
    }
  }
  if (user !== undefined && (await context.inspect(sh`id -u -- ${user}`)).code !== 0) {
    throw new TaskFailure(`there is no user "${user}"`, { remedy: 'Make it first, with host.user().' });
  }
  throw new StepFailure(`cannot put its files in any of ${SCRATCH_FOLDERS.join(', ')}`, first?.details);
}

async function osOf(context: StepContext): Promise<string> {
  if (!context.memory.has('task os')) context.memory.set('task os', (await context.probe(factsProbe)).os);
  return context.memory.get('task os') as string;
}
