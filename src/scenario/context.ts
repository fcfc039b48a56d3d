import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, commandScript } from '../shell/command.js';
import type { Output, Request, Session } from '../shell/session.js';
import { commandFailure, StepFailure } from '../steps/failure.js';
import { loginProbe, type Probe } from '../steps/probe.js';
import type { Claim, StepContext } from '../steps/step.js';
import { quote, sh } from '../support/quote.js';
import type { Secrets } from '../support/secrets.js';
import { LineWriter } from './log.js';
import type { Scope } from './scope.js';
import type { Target } from './target.js';

export interface Attempt {
  scope: Scope;
  target: Target;
  root: boolean;
  signal: AbortSignal;
  changedEarlier: boolean;
  /** The user's file and line. */
  place(): string;
  /** Must resolve before the first write. */
  beforeChange(): Promise<void>;
  /** The probes of the steps that come next on the same session. */
  upcoming(): Probe<unknown>[];
}

const runMemories = new WeakMap<object, Map<string, unknown>>();

/** One attempt at one step: its way to the host. */
export class Context implements StepContext {
  readonly dryRun: boolean;
  readonly signal: AbortSignal;
  readonly host: StepContext['host'];
  readonly config: StepContext['config'];
  readonly secrets: Secrets;
  readonly tasks: StepContext['tasks'];
  readonly memory: Map<string, unknown>;
  changed: boolean;
  skipped = false;
  wouldRun = false;
  private cleared = false;
  private readonly temporaries: string[] = [];

  constructor(
    private readonly attempt: Attempt,
    private session: Session,
  ) {
    const { run } = attempt.scope.build;
    this.dryRun = run.dryRun;
    this.config = run.config;
    this.secrets = run.secrets;
    this.tasks = run.tasks;
    this.signal = attempt.signal;
    this.host = attempt.target.host;
    this.memory = attempt.target.memory;
    this.changed = attempt.changedEarlier;
  }

  get runMemory(): Map<string, unknown> {
    const { run } = this.attempt.scope.build;
    const memory = runMemories.get(run) ?? new Map<string, unknown>();
    runMemories.set(run, memory);
    return memory;
  }

  get hypothetical(): boolean {
    return this.attempt.target.hypothetical;
  }

  probe<Answer>(probe: Probe<Answer>): Promise<Answer> {
    const cache = this.attempt.target.probes(this.session);
    // The round trip is paid for anyway, so the next steps' probes ride along.
    if (!cache.has(probe) && !this.cleared) this.probeAhead();
    return cache.get(probe);
  }

  inspect(script: string, options: Pick<Request, 'onOutput' | 'keep' | 'tempIn'> = {}): Promise<Output> {
    return this.session.run({ script, ...options, signal: this.signal });
  }

  query(command: Command, { quiet = false } = {}): Promise<Output> {
    return this.runJob(command, quiet);
  }

  async change(summary?: string): Promise<boolean> {
    this.signal.throwIfAborted();
    if (!this.dryRun && !this.cleared) {
      await this.attempt.beforeChange();
      this.cleared = true;
    }
    this.changed = true;
    if (summary) this.note(summary);
    return this.cleared;
  }

  async apply(script: string, options: Pick<Request, 'input' | 'tempIn'> = {}): Promise<Output> {
    this.checkCleared();
    this.attempt.scope.forgetProbes();
    const running = this.session.run({ script: `set -e\n${script}`, ...options, signal: this.signal });
    // Sent right behind the change, these see its result and cost no round trip of their own.
    this.attempt.target.lookAhead = 1;
    this.probeAhead();
    const output = await running;
    if (output.code !== 0) throw commandFailure(output);
    return output;
  }

  async execute(command: Command, { quiet = false, anyCode = false } = {}): Promise<Output> {
    this.checkCleared();
    const output = await this.runJob(command, quiet);
    if (output.code !== 0 && !anyCode) throw commandFailure(output);
    return output;
  }

  async temporary(parent: string, kind: 'file' | 'folder'): Promise<string> {
    const script = `fleet_temp ${quote(parent)} ${kind === 'folder' ? '-d' : ''}\nprintf %s "$temp"`;
    const path = (await this.apply(script, { tempIn: parent })).stdout.toString();
    this.temporaries.push(path);
    return path;
  }

  async scratch(parent: string, fill: Pick<Request, 'script' | 'input'>): Promise<string> {
    const script = `set -e\nfleet_temp ${quote(parent)} -d\nprintf %s "$temp"\ncd "$temp"\n${fill.script}`;
    const output = await this.session.run({ ...fill, script, tempIn: parent, signal: this.signal });
    if (output.stdout.length > 0) this.temporaries.push(output.stdout.toString());
    if (output.code !== 0) throw commandFailure(output);
    return output.stdout.toString();
  }

  async pause(ms: number): Promise<void> {
    await sleep(ms, undefined, { signal: this.signal });
    this.attempt.scope.forgetProbes();
  }

  async reconnect(patienceMs: number): Promise<void> {
    const { target, root } = this.attempt;
    target.link.close();
    target.memory.clear();
    this.session = await target.link.session(root, this.signal, patienceMs);
  }

  lacks(cause: string, remedy?: string): void {
    if (!this.hypothetical) throw new StepFailure(cause, { remedy, untouched: !this.cleared });
    this.changed = true;
  }

  skip(reason: string): void {
    this.skipped = true;
    this.note(reason);
  }

  skipCommand(reason: string): void {
    this.wouldRun = true;
    this.skip(reason);
  }

  note(text: string): void {
    this.attempt.scope.build.log.write('note', text);
  }

  warn(message: string): void {
    const place = this.attempt.place();
    this.attempt.scope.build.warn(place ? `${place}: ${message}` : message);
  }

  claim(claim: Claim): void {
    const warning = this.attempt.target.claims.add(claim, this.attempt.place);
    if (warning) this.warn(warning);
  }

  isClaimed(place: string): boolean {
    return this.attempt.target.claims.has(place);
  }

  showDiff(diff: string): void {
    this.attempt.scope.build.log.write('diff', diff);
  }

  /** If the session is gone, its own exit has done this. */
  async cleanUp(): Promise<void> {
    if (this.temporaries.length === 0) return;
    this.attempt.scope.forgetProbes();
    await this.session.run({ script: sh`fleet_remove ${this.temporaries}` }).catch(() => {});
  }

  private probeAhead(): void {
    const cache = this.attempt.target.probes(this.session);
    for (const probe of this.attempt.upcoming()) void cache.get(probe);
  }

  private async runJob(command: Command, quiet: boolean): Promise<Output> {
    const already = command.user !== undefined && command.user === (await this.probe(loginProbe)).name;
    const script = commandScript(already ? { ...command, user: undefined } : command);
    const { log } = this.attempt.scope.build;
    const writers = { stdout: new LineWriter(log, 'stdout'), stderr: new LineWriter(log, 'stderr') };
    const onOutput: Request['onOutput'] = quiet ? undefined : (stream, bytes) => writers[stream].write(bytes);
    // Even a command that changes nothing takes time, in which others may.
    this.attempt.scope.forgetProbes();
    try {
      return await this.session.run({ script, job: true, onOutput, signal: this.signal });
    } finally {
      writers.stdout.end();
      writers.stderr.end();
    }
  }

  /** The last line of defence for a dry run, and for the record that resuming relies on. */
  private checkCleared(): void {
    if (!this.cleared) throw new Error('a step tried to write before change() had let it');
  }
}
