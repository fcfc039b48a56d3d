// What a step is, and what it may ask of the host.
import type { Command } from '../shell/command.js';
import type { Output, Request } from '../shell/session.js';
import type { Duration } from '../support/duration.js';
import type { Secrets } from '../support/secrets.js';
import type { Tags } from '../tags/match.js';
import type { Library } from '../tasks/library.js';
import type { Probe } from './probe.js';

/** What `host.handler()` returns. */
export interface Handler {
  readonly name: string;
}

/** The options that every step takes. */
export interface StepOptions {
  /** What the step is called in progress, logs and errors. */
  name?: string;
  /** Run as root through sudo, or not, whatever the host's own setting is. */
  sudo?: boolean;
  /** Ends the step, and what it runs on the host, after this long. It applies to each attempt. */
  timeout?: Duration;
  /** How many more times to try after a failure. A lost connection is never retried. */
  retries?: number;
  /** Handlers, or their names, to run after the steps if this one changed something. */
  notify?: Handler | string | (Handler | string)[];
}

export interface StepResult {
  /** Whether the step changed the host, or in a dry run would have. */
  changed: boolean;
  /** From a step with `backup: true` that replaced or removed a file: the path on the host of the old content. */
  backup?: string;
}

/** A step that has been called and checked, and waits for its turn. */
export interface Step<Result = unknown> {
  /** Its name unless the user gives one, such as `file /etc/motd`. */
  title: string;
  options: StepOptions;
  /**
   * What resuming does with it. A `state` step is checked again, and a `read` is made again. An `action` that completed
   * gives its recorded result, which must therefore be JSON or Buffers; one that was under way needs `--force` unless it is
   * `repeatable`.
   */
  effect: 'state' | 'read' | 'action';
  repeatable?: boolean;
  /** A state step that acts on what earlier steps have written, as a service does on its configuration. */
  usesFiles?: boolean;
  /** What it starts goes on elsewhere when the step is stopped. */
  outOfReach?: boolean;
  /** Whom its commands run as. Anyone but the login user puts the whole step under sudo. */
  user?: string;
  /** The probes that it will ask for first. They are sent ahead, together with those of the steps around it. */
  probes?: Probe<unknown>[];
  run(context: StepContext): Promise<Result>;
}

/** What a step wants in one place on the host. */
export interface Claim {
  /** In words that tell it from every other place, such as `the cron job "backup" of root`. */
  place: string;
  /** Equal for steps that agree. It is never shown. A step that removes the thing gives `undefined`. */
  value: string | undefined;
  /** It is one of several things in a file, so a second claim most likely meant another place. */
  part: boolean;
  /** Steps are often laid over each other here, as a host's own file over a default one, so a clash is only a warning. */
  mild?: boolean;
  /** How to keep two steps apart. */
  remedy: string;
}

export interface StepContext {
  readonly dryRun: boolean;
  /** In a dry run: an earlier step would have changed the host, or was skipped, so its real state may mislead. */
  readonly hypothetical: boolean;
  /** Whether `change()` was called, now or before the run was resumed. */
  readonly changed: boolean;
  /** Aborted by a cancel or a timeout. */
  readonly signal: AbortSignal;
  readonly host: { name: string; address: string; transport: 'ssh' | 'docker' | 'local'; tags: Tags };
  readonly config: Record<string, unknown>;
  readonly secrets: Secrets;
  readonly tasks: Library;
  /** Lives as long as the build: for what a step family remembers about this host, under a key of its own. */
  readonly memory: Map<string, unknown>;
  /** The same, shared by all the builds of the run that this process plays. */
  readonly runMemory: Map<string, unknown>;

  /** Probes asked for in one tick share a round trip. An answer is never older than the last thing that ran. */
  probe<Answer>(probe: Probe<Answer>): Promise<Answer>;
  /** Runs a short script of fleet's own that changes nothing. Any exit code resolves. */
  inspect(script: string, options?: Pick<Request, 'onOutput' | 'keep' | 'tempIn'>): Promise<Output>;
  /** Runs a command that changes nothing, with its output logged unless `quiet`. Any exit code resolves. */
  query(command: Command, options?: { quiet?: boolean }): Promise<Output>;

  /** Says that the host differs, and how. Resolves to whether to go ahead: false in a dry run. Nothing is written before it. */
  change(summary?: string): Promise<boolean>;
  /** Runs a short script of fleet's own that leaves no process behind, under `set -e`. Throws unless it exits 0. */
  apply(script: string, options?: Pick<Request, 'input' | 'tempIn'>): Promise<Output>;
  /** Runs a command that may be slow, print or start daemons, with its output logged. Throws unless it exits 0 or `anyCode`. */
  execute(command: Command, options?: { quiet?: boolean; anyCode?: boolean }): Promise<Output>;
  /** Makes a private file or folder in `parent`. It is removed when the step or the session ends, unless moved away. */
  temporary(parent: string, kind: 'file' | 'folder'): Promise<string>;
  /** Like a `temporary` folder, but no change to the host: it holds the step's own tools. `fill` runs in it, under `set -e`. */
  scratch(parent: string, fill: Pick<Request, 'script' | 'input'>): Promise<string>;
  /** Waits. No answer to a probe outlasts it. */
  pause(ms: number): Promise<void>;
  /** Drops the connection and makes a new one, trying for this long. */
  reconnect(patienceMs: number): Promise<void>;

  /** Something that the step needs is not there. Throws, unless `hypothetical`: then the step would change, and may go on. */
  lacks(cause: string, remedy?: string): void;
  /** Marks the step as skipped. */
  skip(reason: string): void;
  /** Marks it as skipped in a dry run, and counts it as a command that would run. */
  skipCommand(reason: string): void;
  note(text: string): void;
  /** Tells the user, with the step's file and line. The same words from many hosts are shown once. */
  warn(message: string): void;
  /** Call before any change. Throws or warns if an earlier step of this build wanted something else in that place. */
  claim(claim: Claim): void;
  isClaimed(place: string): boolean;
  showDiff(diff: string): void;
}

/** A step that describes a state: `converge` looks, and changes what differs. */
export function stateStep(
  step: Pick<Step, 'title' | 'options' | 'probes' | 'user' | 'usesFiles'>,
  converge: (context: StepContext) => Promise<void>,
): Step<StepResult> {
  return {
    ...step,
    effect: 'state',
    async run(context) {
      await converge(context);
      return { changed: context.changed };
    },
  };
}
