import { randomBytes } from 'node:crypto';
import type { Handler, StepOptions } from '../steps/step.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Build } from './build.js';
import { HANDLER } from './journal.js';
import { type Marker, Markers, type Noted } from './markers.js';
import { hashOf } from './project.js';
import { type Called, Repeats } from './repeats.js';
import type { Scope } from './scope.js';
import type { Target } from './target.js';
import { callForSteps } from './user-function.js';

type Steps = () => unknown;

/** What `host.handler()` returns: one function, under a name that others may have too. */
export class HostHandler implements Handler {
  readonly name: string;
  readonly #group: HandlerGroup;
  readonly #steps: Steps;

  constructor(group: HandlerGroup, steps: Steps) {
    this.name = group.name;
    this.#group = group;
    this.#steps = steps;
  }

  /** Makes it due. Resolves to whether nothing of its name was due before. */
  arm(): Promise<boolean> {
    return this.#group.arm(this.#steps);
  }

  disarm(): Promise<void> {
    return this.#group.disarm();
  }
}

/** The functions that are declared under one name. They share a note on the host. */
class HandlerGroup {
  readonly declared = new Map<Steps, HostHandler>();
  /** Set while it is due. Each notification has its own, under which its commands are journalled. */
  private token = '';
  private known = false;
  private readonly notified = new Set<Steps>();
  /** The code that an earlier run has left due. Undefined if its note does not say. */
  private leftDue: string[] | undefined = [];

  constructor(
    readonly name: string,
    private readonly markers: Markers,
    private readonly dryRun: boolean,
  ) {}

  get marker(): Marker {
    return { name: HANDLER + this.name, code: codeOf(this.declared.keys()) };
  }

  get due(): boolean {
    return this.token !== '';
  }

  /** Takes in what the host remembers, unless this build knows better. */
  learn({ value, code }: Noted): void {
    if (this.known) return;
    this.known = true;
    this.token = value;
    this.leftDue = code;
  }

  async arm(steps: Steps): Promise<boolean> {
    if (this.notified.has(steps)) return false;
    if (!this.known && !this.dryRun) this.learn((await this.markers.read([this.marker]))[0] as Noted);
    const wasDue = this.due;
    const token = this.notified.size > 0 ? this.token : randomBytes(6).toString('hex');
    if (!this.dryRun && !codeOf(this.notified).includes(hashOf(String(steps)))) {
      const code = [...new Set([...(this.leftDue ?? []), ...codeOf([...this.dueFunctions(), steps])])];
      await this.markers.write({ ...this.marker, code }, token);
    }
    this.known = true;
    this.token = token;
    this.notified.add(steps);
    return !wasDue;
  }

  async disarm(): Promise<void> {
    if (!this.dryRun) await this.markers.remove(this.marker);
    this.token = '';
    this.leftDue = [];
    this.notified.clear();
  }

  async play(parent: Scope): Promise<void> {
    const start: Called = { next: new Map() };
    const due = this.dueFunctions();
    const declared = [...this.declared.keys()];
    for (const steps of due) {
      const place = declared.indexOf(steps);
      const journal = parent.journal.within(`${this.marker.name} ${this.token}${place > 0 ? ` ${place}` : ''}`);
      const scope = parent.child(journal, due.length > 1 ? new Repeats(start) : undefined);
      await scope.play(() => callForSteps(`the handler "${this.name}"`, steps));
    }
    await this.disarm();
  }

  /** If a function that was left due has been edited since, any of them may be the one. */
  private dueFunctions(): Steps[] {
    const all = [...this.declared.keys()];
    const { leftDue } = this;
    const code = codeOf(all);
    if (!leftDue?.every((hash) => code.includes(hash))) return all;
    return all.filter((steps) => this.notified.has(steps) || leftDue.includes(hashOf(String(steps))));
  }
}

/** The handlers that a scenario has declared for one host. */
export class Handlers {
  private readonly groups = new Map<string, HandlerGroup>();
  /** By name, the one that was declared last. */
  private readonly latest = new Map<string, HostHandler>();
  private readonly markers: Markers;
  private readonly dryRun: boolean;

  constructor(target: Target, build: Build) {
    this.markers = new Markers(target, build, { loginsToo: true, heedsUnsure: true });
    this.dryRun = build.run.dryRun;
  }

  declare(name: string, steps: Steps): Handler {
    const group = this.groups.get(name) ?? new HandlerGroup(name, this.markers, this.dryRun);
    const handler = group.declared.get(steps) ?? new HostHandler(group, steps);
    group.declared.set(steps, handler);
    this.groups.set(name, group);
    this.latest.set(name, handler);
    return handler;
  }

  resolve(notify: StepOptions['notify']): HostHandler[] {
    return [notify ?? []].flat().map((wanted) => {
      if (wanted instanceof HostHandler) return wanted;
      const name = typeof wanted === 'string' ? wanted : wanted.name;
      const handler = this.latest.get(name);
      if (handler) return handler;
      throw new FleetError(`no handler is named "${name}"`, {
        remedy: didYouMean(name, this.latest.keys()) ?? 'Declare it with host.handler() before this step.',
      });
    });
  }

  /** Runs those that are due, in the order of their declaration, each at most once. */
  async play(scope: Scope): Promise<void> {
    if (this.groups.size === 0) return;
    const { log } = scope.build;
    await this.readNotes(scope.build);
    const played = new Set<HandlerGroup>();
    const next = (): HandlerGroup | undefined => [...this.groups.values()].find((one) => one.due && !played.has(one));
    for (let group = next(); group; group = next()) {
      played.add(group);
      log.write('note', `handler: ${group.name}`);
      await group.play(scope);
    }
    for (const { name, due } of played) {
      if (due) log.write('note', `handler ${name} was notified after it had run, and is due in the next run`);
    }
  }

  private async readNotes(build: Build): Promise<void> {
    const groups = [...this.groups.values()];
    const notes = await this.markers.read(groups.map(({ marker }) => marker));
    for (const [i, group] of groups.entries()) {
      const noted = notes[i] as Noted;
      group.learn(noted);
      for (const label of noted.perhaps) {
        build.warn(
          `the handler "${group.name}" is due for ${label}, which may be another checkout of this project\nIt runs once here, and stays due there.`,
        );
      }
      for (const { label, file } of noted.foreign) {
        build.warn(
          `a handler "${group.name}" is due for another project, ${label}, and is left for its next run\nIf that project is gone, remove ${file} from fleet's notes on the host.`,
        );
      }
      // A dry run skips its commands, and yet the host is not as it should be.
      if (!this.dryRun || !noted.value) continue;
      const step = build.log.nameOf(`handler ${group.name}, due from an earlier run`);
      build.log.stepStarted(step);
      build.log.stepEnded(step, 'changed', 0);
    }
  }
}

function codeOf(functions: Iterable<Steps>): string[] {
  return [...new Set([...functions].map(String))].map(hashOf);
}
