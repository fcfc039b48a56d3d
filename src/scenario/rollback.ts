// A build that goes on running commands after its failure, in `catch` or `finally`, may undo what its journal calls done.
import { createHash } from 'node:crypto';
import { listSome } from '../support/text.js';
import { Halt } from './errors.js';
import type { JournalStore } from './journal.js';

/** Ends the error of such a build. The summary of a run knows the build by it. */
export const ROLLED_BACK = 'Commands that ran after the failure may have undone earlier ones: use fleet retry.';

/** A command that has run, in this try or before the resume. */
export interface RanCommand {
  key: string;
  /** The same for commands that do the same. */
  identity: string;
  name: string;
  completed: boolean;
  /** It is a `run.once`, whose result stands for the whole run. */
  shared?: boolean;
}

interface Failed {
  error: unknown;
  /** A check changes nothing, so a rollback is enough to make it pass. */
  step: 'check' | 'command' | 'state';
}

/** What the journal keeps. */
type Stored = {
  /** The keys of the state steps that made a change before a failure, after which the build ran a command. */
  exposed: string[];
  /** The commands that only `--force` may run again. */
  undone: { key: string; name: string }[];
  warning: string | null;
};

export class Rollback {
  private readonly history: (RanCommand | Failed)[] = [];
  private readonly replayed = new Set<string>();
  private readonly key: string;
  private stored: Stored;
  private readonly exposedEarlier: Set<string>;
  /** The keys of the state steps that have made a change, and how many had at the latest failure. */
  private readonly changed: string[] = [];
  private changedBeforeFailure = 0;
  private exposedCount = 0;

  /** @param scope '' for a build, or the scope of a `run.once`, whose journal is shared with others */
  constructor(
    private readonly store: JournalStore,
    private readonly scope: string,
  ) {
    this.key = `rollback-${createHash('sha256').update(scope).digest('base64url')}`;
    this.stored = (store.earlier.get(this.key)?.outcome as Stored) ?? { exposed: [], undone: [], warning: null };
    this.exposedEarlier = new Set(this.stored.exposed);
  }

  /** Before the first step of a resume. Throws unless the journal can be trusted, and may give a warning. */
  check(): string | undefined {
    if (this.stored.undone.length > 0) {
      this.runAgain(this.stored.undone, 'the build was rolled back after its failure');
      this.save({ undone: [] });
    }
    return this.stored.warning ?? undefined;
  }

  /** Before a state step's change. If it made that change before a failure too, it was rolled back. */
  beforeChange(key: string, step: string): void {
    this.changed.push(key);
    if (!this.exposedEarlier.has(key)) return;
    const later = [...this.store.earlier.values()]
      .filter(({ key, state, site }) => state === 'done' && site?.startsWith(this.scope) && !this.replayed.has(key))
      .map(({ key, step: name }) => ({ key, name }));
    if (later.length > 0) this.runAgain(later, `"${step}" was undone after the build had done it`);
  }

  stepFailed(error: unknown, step: Failed['step']): void {
    // A step that fails inside `run.on` fails that too.
    if (!this.history.some((event) => 'error' in event && event.error === error)) this.history.push({ error, step });
    this.changedBeforeFailure = this.changed.length;
  }

  /** It is stored with that command's own record, since the build may be killed before it ends. */
  beforeCommand(): void {
    this.expose(this.changedBeforeFailure);
  }

  commandRan(command: RanCommand): void {
    this.history.push(command);
    this.replayed.add(command.key);
  }

  /** Takes the error that ended the build, with its causes. Says whether a rollback is likely. */
  buildFailed(causes: Set<unknown>): boolean {
    const blamed = this.history.findIndex((event) => 'error' in event && causes.has(event.error));
    // The scenario may have judged the host by means that fleet cannot see.
    if (blamed < 0) this.expose(this.changed.length);
    const at = blamed < 0 ? this.ownFailureAt() : blamed;
    const failure = this.history[at];
    if (!failure) return false;
    const before = commandsIn(this.history.slice(0, at + 1)).filter(({ completed }) => completed);
    const after = commandsIn(this.history.slice(at + 1));
    if (after.length === 0) return false;
    const cleanUp = after.filter(({ completed }) => completed);
    const undone = undoneBy(after, before, 'error' in failure && failure.step === 'check');
    if (undone.length > 0) {
      const shared = undone.filter((command) => command.shared);
      this.save({
        undone: [...undone, ...cleanUp].map(({ key, name }) => ({ key, name })),
        warning: shared.length > 0 ? takenAsDone(shared, after) : null,
      });
      return true;
    }
    // The failed step is tried again, and each try has its own clean-up.
    if (blamed >= 0) for (const { key } of cleanUp) this.store.forget(key);
    if (before.length === 0) return false;
    this.save({ warning: takenAsDone(before, after) });
    return true;
  }

  /** The last failure, if a resume will not replay it. Otherwise the first of the last two commands that did the same. */
  private ownFailureAt(): number {
    const last = this.history.findLastIndex((event) => 'error' in event);
    if (last >= 0 && (this.history[last] as Failed).step !== 'command') return last;
    const seen = new Map<string, number>();
    let first = -1;
    for (const [at, event] of this.history.entries()) {
      if ('error' in event || !event.completed) continue;
      first = seen.get(event.identity) ?? first;
      seen.set(event.identity, at);
    }
    return first;
  }

  private runAgain(commands: Stored['undone'], cause: string): void {
    if (!this.store.force) {
      throw new Halt('failed', `${cause}, so these commands may no longer count as done: ${namesOf(commands)}`, {
        remedy: `To run them again: fleet resume --force\n${ROLLED_BACK}`,
      });
    }
    for (const { key } of commands) {
      this.store.earlier.delete(key);
      this.store.forget(key);
    }
  }

  private expose(count: number): void {
    if (count <= this.exposedCount) return;
    this.exposedCount = count;
    this.save({ exposed: [...new Set([...this.exposedEarlier, ...this.changed.slice(0, count)])] });
  }

  private save(changes: Partial<Stored>): void {
    this.stored = { ...this.stored, ...changes };
    this.store.put({ key: this.key, state: 'begun', step: '', site: null, outcome: this.stored });
  }
}

/** A clean-up that only repeats commands, such as a restart, goes back to them. Any other command may undo anything. */
function undoneBy(cleanUp: RanCommand[], before: RanCommand[], afterCheck: boolean): RanCommand[] {
  const lastAt = new Map(before.map(({ identity }, at) => [identity, at]));
  const repeated = cleanUp.flatMap(({ identity }) => lastAt.get(identity) ?? []);
  if (repeated.length === cleanUp.length) return before.slice(repeated.reduce((a, b) => Math.min(a, b)));
  return repeated.length > 0 || afterCheck ? before : [];
}

function takenAsDone(before: RanCommand[], cleanUp: RanCommand[]): string {
  const cause = `after its failure the build ran ${namesOf(cleanUp)}, and this resume takes ${namesOf(before)} as done`;
  return `${cause}\nIf any of that was undone, start a new run.`;
}

function commandsIn(events: (RanCommand | Failed)[]): RanCommand[] {
  return events.filter((event) => 'key' in event);
}

function namesOf(commands: { name: string }[]): string {
  return listSome([...new Set(commands.map(({ name }) => `"${name}"`))], 10);
}
