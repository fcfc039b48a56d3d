import type { Output } from '../../shell/session.js';
import { formatDuration, parseDuration } from '../../support/duration.js';
import { messageOf } from '../../support/errors.js';
import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { attempts } from '../poll.js';
import { withKeys } from '../probe.js';
import type { StepContext } from '../step.js';
import type { Installed, Manager, Question } from './manager.js';
import type { PackageOptions } from './package.js';

const LOCK_PATIENCE_MS = 300_000;
const LONGEST_PAUSE_MS = 10_000;
/** Messages in English, so that they can be read. The rest of the locale is left to the packages. */
const ENGLISH = { LC_ALL: '', LANGUAGE: '', LC_MESSAGES: 'C' };

/** A failure that a fresh index may mend. */
export class MaybeStale extends StepFailure {}

/** Runs a package manager on one host, and waits for its lock. */
export class Driver {
  /** The folder of a private copy of the index, for all but changes to use. */
  indexCopy = '';

  constructor(
    readonly context: StepContext,
    readonly manager: Manager,
    private readonly options: Pick<PackageOptions, 'env' | 'lockTimeout'> = {},
  ) {}

  async exists(): Promise<boolean> {
    return (await this.run(sh`command -v ${this.manager.program}`, 'question')).code === 0;
  }

  installed(names: string[]): Promise<(Installed | undefined)[]> {
    const { script, parse } = this.manager.installed;
    return this.ask({ script: withKeys(script), parse }, names);
  }

  async ask<Answer>(
    question: Question<Answer>,
    names: string[],
    what = `cannot ask ${this.manager.program} about ${names.join(', ')}`,
  ): Promise<Answer> {
    const output = await this.run(question.script(names), 'question');
    if (!this.succeeded(output)) throw new MaybeStale(`${what}: exit code ${output.code}`, { output });
    try {
      return question.parse(output.stdout.toString(), names, (message) => this.context.warn(message));
    } catch (error) {
      throw new StepFailure(`${what}: ${messageOf(error)}`, { output });
    }
  }

  async waitForLock(): Promise<void> {
    if (this.manager.touchLock && !this.context.dryRun) await this.run(this.manager.touchLock, 'question');
  }

  async change(script: string): Promise<void> {
    const { manager } = this;
    const output = await this.run(script, 'change');
    const flaw = manager.flaw?.(output);
    if (flaw) this.context.warn(flaw);
    if (this.succeeded(output)) return;
    const remedy = textOf(output).includes('externally-managed-environment')
      ? "This Python belongs to the system: give a virtualenv, such as virtualenv: '/srv/app/venv'."
      : undefined;
    const failure = commandFailure(output, { what: `${manager.program} failed`, remedy });
    throw manager.index?.staleError.test(textOf(output)) ? new MaybeStale(failure.reason, failure.details) : failure;
  }

  /** `upkeep` is logged, like a change, but writes only to a cache. */
  async run(script: string, kind: 'question' | 'upkeep' | 'change'): Promise<Output> {
    const { context, manager, options } = this;

    const head = sh`index=${kind === 'change' ? '' : this.indexCopy}`;
    const command = { command: `${head}\n${script}`, env: { ...ENGLISH, ...manager.env, ...options.env } };
    const patience = parseDuration(options.lockTimeout ?? '') ?? LOCK_PATIENCE_MS;
    let output: Output | undefined;
    for await (const made of attempts(patience, context.signal, LONGEST_PAUSE_MS)) {
      output = await (kind === 'change'
        ? context.execute(command, { anyCode: true })
        : context.query(command, { quiet: kind === 'question' }));
      if (this.succeeded(output) || !manager.locked?.test(textOf(output))) return output;
      // Said again each time, so that it is the last line of output in the live view.
      const limit = made === 0 ? `up to ${formatDuration(patience)} ` : '';
      context.note(`waiting ${limit}for the package manager's lock, which another process holds`);
    }
    throw new StepFailure(`another process still holds the package manager's lock after ${formatDuration(patience)}`, {
      output,
      remedy: 'Let it finish and run again, or give host.package() a longer lockTimeout.',
    });
  }

  private succeeded(output: Output): boolean {
    const { fine = [], flaw } = this.manager;
    return output.code === 0 || fine.includes(output.code) || flaw?.(output) !== undefined;
  }
}

function textOf({ stdout, stderr }: Output): string {
  return `${stdout}\n${stderr}`;
}
