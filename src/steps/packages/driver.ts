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

/** Runs a package manager on one host: waits for its lock, and refreshes its index when that may help. */
export class Driver {
  private refreshed = false;

  constructor(
    private readonly context: StepContext,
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

  async ask<Answer>(question: Question<Answer>, names: string[]): Promise<Answer> {
    const output = await this.run(question.script(names), 'question');
    const what = `cannot ask ${this.manager.program} about ${names.join(', ')}`;
    if (!this.succeeded(output)) throw commandFailure(output, { what });
    try {
      return question.parse(output.stdout.toString(), names);
    } catch (error) {
      throw new StepFailure(`${what}: ${messageOf(error)}`, { output });
    }
  }

  async waitForLock(): Promise<void> {
    if (this.manager.touchLock) await this.run(this.manager.touchLock, 'question');
  }

  /** The index is a cache, so this counts as no change. A dry run leaves it as it is all the same. */
  async refresh({ mayFail = false } = {}): Promise<void> {
    if (!this.manager.refresh || this.context.dryRun) return;
    this.refreshed = true;
    const output = await this.run(this.manager.refresh, 'upkeep');
    if (!this.succeeded(output) && !mayFail) throw commandFailure(output, { what: 'cannot refresh the package index' });
  }

  async change(script: string): Promise<void> {
    let output = await this.run(script, 'change');
    if (!this.succeeded(output) && !this.refreshed && this.manager.stale?.test(textOf(output))) {
      this.context.note('the package index may be out of date: refreshing it');
      // One broken repository need not be the one that has the package.
      await this.refresh({ mayFail: true });
      output = await this.run(script, 'change');
    }
    if (this.succeeded(output)) return;
    const remedy = textOf(output).includes('externally-managed-environment')
      ? "This Python belongs to the system: give a virtualenv, such as virtualenv: '/srv/app/venv'."
      : undefined;
    throw commandFailure(output, { what: `${this.manager.program} failed`, remedy });
  }

  private succeeded({ code }: Output): boolean {
    return code === 0 || (this.manager.fine?.includes(code) ?? false);
  }

  private async run(script: string, kind: 'question' | 'upkeep' | 'change'): Promise<Output> {
    const { context, manager, options } = this;
    const command = { command: script, env: { ...ENGLISH, ...manager.env, ...options.env } };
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
}

function textOf({ stdout, stderr }: Output): string {
  return `${stdout}\n${stderr}`;
}
