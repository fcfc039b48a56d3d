import { randomBytes } from 'node:crypto';
import type { Handler, StepOptions } from '../steps/step.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Build } from './build.js';
import { Markers } from './markers.js';
import type { Scope } from './scope.js';
import type { Target } from './target.js';

export class HostHandler implements Handler {
  /** Set while it is due. Each notification has its own, under which its commands are journalled. */
  #token = '';
  #known = false;
  #armed = false;
  readonly #markers: Markers | undefined;
  readonly #steps: () => unknown;

  /** In a dry run there are no markers to write. */
  constructor(
    readonly name: string,
    steps: () => unknown,
    markers: Markers | undefined,
  ) {
    this.#steps = steps;
    this.#markers = markers;
  }

  get marker(): string {
    return `handler ${this.name}`;
  }

  get due(): boolean {
    return this.#token !== '';
  }

  /** Takes in what the host remembers, unless this build knows better. */
  learn(token: string): void {
    if (!this.#known) this.#token = token;
    this.#known = true;
  }

  /** Makes it due. Resolves to whether it was not before. */
  async arm(): Promise<boolean> {
    if (this.#armed) return false;
    if (!this.#known) this.learn((await this.#markers?.read([this.marker]))?.[0] ?? '');
    const wasDue = this.due;
    const token = randomBytes(6).toString('hex');
    await this.#markers?.write(this.marker, token);
    [this.#token, this.#armed] = [token, true];
    return !wasDue;
  }

  async disarm(): Promise<void> {
    await this.#markers?.remove(this.marker);
    [this.#token, this.#armed] = ['', false];
  }

  async play(parent: Scope): Promise<void> {
    await parent.child(parent.journal.within(`${this.marker} ${this.#token}`)).play(this.#steps);
    await this.disarm();
  }
}

/** The handlers that a scenario has declared for one host. */
export class Handlers {
  private readonly declared = new Map<string, HostHandler>();
  private readonly markers: Markers;
  private readonly dryRun: boolean;

  constructor(target: Target, { signal, run }: Build) {
    this.markers = new Markers(target, signal, { loginsToo: true });
    this.dryRun = run.dryRun;
  }

  declare(name: string, steps: () => unknown): Handler {
    const handler = this.declared.get(name) ?? new HostHandler(name, steps, this.dryRun ? undefined : this.markers);
    this.declared.set(name, handler);
    return handler;
  }

  resolve(notify: StepOptions['notify']): HostHandler[] {
    return [notify ?? []].flat().map((wanted) => {
      if (wanted instanceof HostHandler) return wanted;
      const name = typeof wanted === 'string' ? wanted : wanted.name;
      const handler = this.declared.get(name);
      if (handler) return handler;
      throw new FleetError(`no handler is named "${name}"`, {
        remedy: didYouMean(name, this.declared.keys()) ?? 'Declare it with host.handler() before this step.',
      });
    });
  }

  /** Runs those that are due, in the order of their declaration, each at most once. */
  async play(scope: Scope): Promise<void> {
    if (this.declared.size === 0) return;
    const handlers = [...this.declared.values()];
    const tokens = await this.markers.read(handlers.map(({ marker }) => marker));
    for (const [i, handler] of handlers.entries()) handler.learn(tokens[i] ?? '');
    // A dry run skips its commands, and yet the host is not as it should be.
    for (const { name } of handlers.filter((_, i) => this.dryRun && tokens[i])) {
      const step = scope.build.log.nameOf(`handler ${name}, due from an earlier run`);
      scope.build.log.stepStarted(step);
      scope.build.log.stepEnded(step, 'changed', 0);
    }
    const played = new Set<HostHandler>();
    const next = (): HostHandler | undefined => [...this.declared.values()].find((one) => one.due && !played.has(one));
    for (let handler = next(); handler; handler = next()) {
      played.add(handler);
      scope.build.log.write('note', `handler: ${handler.name}`);
      await handler.play(scope);
    }
    for (const { name, due } of played) {
      if (due)
        scope.build.log.write('note', `handler ${name} was notified after it had run, and is due in the next run`);
    }
  }
}
