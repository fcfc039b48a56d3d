// Runs a task whose files are on the host: its hook, the sub-tasks that this asks for, its script, its check.
import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import { listSome } from '../support/text.js';
import { evaluate, failureOf, type LastMatch, type ScriptRule, type Verdict } from './checks/evaluate.js';
import type { Part, Task } from './folder.js';
import { LANGUAGES } from './languages.js';
import { type Launch, launchScript, NOT_STARTED } from './launch.js';
import { type Call, parseReply, replyScript } from './replies.js';
import { merge, type Settings, withSparrowArgs } from './settings.js';

const MAX_DEPTH = 20;
const MAX_OUTPUT_LENGTH = 64 * 2 ** 20;
const SPARROW_SYSTEMS = new Map(Object.entries({ amzn: 'amazon', arch: 'archlinux' }));

/** What a task needs of its host. */
export interface TaskHost {
  os: string;
  /** The folder that the upload filled. */
  workspace: string;
  signal: AbortSignal;
  /** Any exit code resolves. Output is logged unless `quiet`. */
  run(script: string, quiet: boolean): Promise<Output>;
  /** Runs a short script of fleet's own, as the same user. */
  read(script: string): Promise<Output>;
  note(text: string): void;
  warn(message: string): void;
}

export class TaskFailure extends FleetError {
  constructor(
    readonly reason: string,
    readonly details: { output?: Output; remedy?: string } = {},
  ) {
    super(reason, details);
  }
}

export class Runner {
  state: Settings = {};
  stderr = '';
  /** The last exit code that was ignored. */
  code = 0;
  readonly verdicts: Verdict[] = [];
  private readonly config: Settings;
  private scripts = 0;

  constructor(
    private readonly task: Task,
    params: Settings,
    private readonly host: TaskHost,
  ) {
    const config = merge(task.defaults, params);
    this.config = task.sparrow ? withSparrowArgs(config) : config;
  }

  /** Resolves to the output of the part, with that of its hook's `set_stdout` and its sub-tasks. */
  async run(part: Part = this.task.main, vars: Settings = {}, ignoreError = false, depth = 0): Promise<string> {
    let stdout = '';
    let ignoreChecks = false;
    const add = (text: string): void => {
      stdout += (stdout === '' || text === '' || stdout.endsWith('\n') ? '' : '\n') + text;
      if (stdout.length > MAX_OUTPUT_LENGTH) throw new TaskFailure('its output is over the limit of 64 MiB');
    };
    const obey = async (calls: Call[]): Promise<void> => {
      for (const call of calls) {
        if ('run_task' in call)
          add(await this.run(this.subTask(call.run_task, depth), call.vars ?? {}, ignoreError, depth + 1));
        else if ('set_stdout' in call) {
          this.host.note(call.set_stdout);
          add(call.set_stdout.replace(/(?<!\n)$/, '\n'));
        } else if ('ignore_error' in call) ignoreError = call.ignore_error;
        else ignoreChecks = call.ignore_check_error;
      }
    };
    if (part.hook) {
      const { output, calls } = await this.start(part, part.hook, vars);
      if (output.code !== 0) throw exited(part.hook.path, output);
      await obey(calls);
    }
    if (part.script) {
      const { output, calls } = await this.start(part, part.script, vars);
      if (calls.some((call) => 'run_task' in call))
        throw new TaskFailure(`${part.script.path}: only a hook may call run_task`);
      add(output.stdout.toString());
      await obey(calls);
      if (output.code !== 0 && !ignoreError) throw exited(part.script.path, output);
      if (output.code !== 0) {
        this.code = output.code;
        this.host.note(`${part.script.path}: exit code ${output.code} is ignored`);
      }
    }
    const script = (rule: ScriptRule, last: LastMatch) => this.inline(rule, last, part, vars);
    const verdicts = part.rules ? await evaluate(part.rules, stdout, { ...this.host, script }) : [];
    for (const verdict of verdicts) this.verdicts.push(verdict);
    const failure = failureOf(verdicts);
    if (!failure || ignoreChecks) return stdout;
    throw new TaskFailure(failure, { output: { code: 0, stdout: Buffer.from(stdout), stderr: Buffer.alloc(0) } });
  }

  /** Runs the code of a `generator:` or `code:` rule. */
  async inline(
    { language, code, place }: ScriptRule,
    last: LastMatch,
    part = this.task.main,
    vars: Settings = {},
  ): Promise<string> {
    const path = `check.${LANGUAGES[language].extension}`;
    const { output } = await this.start(part, { path, language, code }, vars, last, place);
    if (output.code !== 0) throw exited(place, output);
    return output.stdout.toString();
  }

  private async start(
    { folder }: Part,
    script: Launch['script'],
    vars: Settings,
    last: LastMatch = { matched: [], captures: [] },
    place = script.path,
  ): Promise<{ output: Output; calls: Call[] }> {
    const { workspace, run } = this.host;
    const { sparrow } = this.task;
    const os = (sparrow && SPARROW_SYSTEMS.get(this.host.os)) || this.host.os;
    const own = `${workspace}/${++this.scripts}`;
    const launch = { root: `${workspace}/task`, cache: `${workspace}/cache`, folder, own, script };
    const inputs = { os, config: this.config, vars, state: this.state, last, sparrow };
    const output = await run(launchScript(launch, inputs), script.code !== undefined);
    const refusal = output.code === 127 ? NOT_STARTED.exec(output.stderr.toString())?.[1] : undefined;
    if (refusal) {
      const remedy = 'Install it first with host.package(), or list it under "packages" in task.json.';
      throw new TaskFailure(`${place} cannot run: ${refusal}`, refusal.endsWith('installed') ? { remedy } : {});
    }
    if (this.stderr.length < MAX_OUTPUT_LENGTH) this.stderr += output.stderr.toString();
    const reply = await this.host.read(replyScript(own));
    if (reply.code !== 0)
      throw output.code === 0 ? exited(`reading the state of ${place}`, reply) : exited(place, output);
    const { state, calls } = parseReply(reply.stdout, place);
    this.state = { ...this.state, ...state };
    return { output, calls };
  }

  private subTask(name: string, depth: number): Part {
    const { subTasks } = this.task;
    const part = subTasks.get(name.replace(/^\/+|\/$/g, ''));
    if (depth === MAX_DEPTH) throw new TaskFailure(`sub-tasks are nested deeper than the limit of ${MAX_DEPTH}`);
    if (part) return part;
    const names = [...subTasks.keys()];
    throw new TaskFailure(`run_task: tasks/${name} holds no task`, {
      remedy: didYouMean(name, names) ?? (names.length > 0 ? `There are: ${listSome(names)}.` : undefined),
    });
  }
}

function exited(what: string, output: Output): TaskFailure {
  return new TaskFailure(`${what}: exit code ${output.code}`, { output });
}
