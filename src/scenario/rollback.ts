// What a build changes after its failure, in `catch` or `finally`, may undo commands that its journal calls done.
import { createHash } from 'node:crypto';
import { listSome } from '../support/text.js';
import { causesOf, Halt, isMistake } from './errors.js';
import type { JournalStore } from './journal.js';

/** Ends the error of such a build. The summary of a run knows the build by it. */
export const ROLLED_BACK = 'Steps that ran after the failure may have undone earlier commands: use fleet retry.';

/** Starts the journal key of what is known of a rollback. */
export const ROLLBACK_KEY = 'rollback-';

const REMEDY = 'To run them again: fleet resume --force. If nothing was undone: fleet resume --keep-done';

type Named = { key: string; name: string };

/** A step that has changed a host, in this try or before the resume. */
export interface Change extends Named {
  /** A `once` is a `run.once`, whose result stands for the whole run. */
  kind: 'state' | 'command' | 'failed command' | 'once';
  /** The same for commands that do the same. */
  identity: string;
  /** A handler's steps have other keys in each try. */
  inHandler?: boolean;
}

/** What the journal keeps. */
type Stored = {
  /** The keys of the state steps that made a change before a failure, after which the build ran a command. */
  exposed: string[];
  /** The steps that made a change after the failure. */
  cleanUp: Named[];
  /** The commands that only `--force` may run again. */
  undone: Named[];
  warning: string | null;
};

/**
 * There are three signs of a rollback: the clean-up has repeated a command, a state step has to make its change a second
 * time, or the scenario ends well without coming to the clean-up, which was therefore in a `catch`.
 */
export class Rollback {
  private readonly changes: Change[] = [];
  /** For each failure, how many changes there had been. */
  private readonly failures = new Map<unknown, number>();
  private beforeLatestFailure = 0;
  private exposedCount = 0;
  private replayedAny = false;
  private readonly reached = new Set<string>();
  private readonly exposedEarlier: Set<string>;
  private readonly key: string;
  private stored: Stored;

  /** @param scope '' for a build, or the scope of a `run.once`, whose journal is shared with others */
  constructor(
    private readonly store: JournalStore,
    private readonly scope: string,
  ) {
    this.key = ROLLBACK_KEY + createHash('sha256').update(scope).digest('base64url');
    const none: Stored = { exposed: [], cleanUp: [], undone: [], warning: null };
    this.stored = (store.earlier.get(this.key)?.outcome as Stored | undefined) ?? none;
    this.exposedEarlier = new Set(this.stored.exposed);
  }

  /** Plays the user's function, unless the journal cannot be trusted. */
  async guard<Result>(play: () => Promise<Result>, warn: (message: string) => void): Promise<Result> {
    if (this.stored.undone.length > 0) this.runAgain(this.stored.undone, 'the build was rolled back after its failure');
    const result = await play();
    const missed = this.stored.cleanUp.filter(({ key }) => !this.reached.has(key));
    if (missed.length > 0 && this.replayedAny) {
      const undone = completedIn(this.changes);
      this.save({ undone: undone.map(named), cleanUp: [], warning: onceWarning(undone) });
      throw doubt(`the build ran ${namesOf(missed)} only when it failed, as it would a rollback`, undone);
    }
    if (this.stored.warning !== null) warn(this.stored.warning);
    return result;
  }

  stepReached(key: string): void {
    this.reached.add(key);
    this.replayedAny ||= this.store.earlier.get(key)?.state === 'done';
  }

  /** Throws for a state step that made this change before the failure too, if recorded commands follow it. */
  checkChange(key: string, step: string): void {
    if (!this.exposedEarlier.has(key)) return;
    const later = [...this.store.earlier.values()]
      .filter(({ key, state, site }) => state === 'done' && site?.startsWith(this.scope) && !this.reached.has(key))
      .map(({ key, step: name }) => ({ key, name }));
    if (later.length > 0) this.runAgain(later, `"${step}" was undone after the build had done it`);
  }

  /** It is stored with that command's own record, since the build may be killed before it ends. */
  beforeCommand(): void {
    this.expose(this.beforeLatestFailure);
  }

  changed(change: Change): void {
    this.changes.push(change);
    this.replayedAny ||= change.kind === 'once';
  }

  stepFailed(error: unknown): void {
    // A step that fails inside `run.on` fails that too.
    if (!this.failures.has(error)) this.failures.set(error, this.changes.length);
    this.beforeLatestFailure = this.changes.length;
  }

  /** Takes the error that ended the build. Says whether the build may have been rolled back. */
  buildFailed(error: unknown): boolean {
    if (error instanceof Halt) return false;
    const causes = causesOf(error);
    const at = [...this.failures].find(([failure]) => causes.has(failure))?.[1];
    if (at === undefined) return !isMistake(error) && this.failedByOwnError();
    const before = completedIn(this.changes.slice(0, at));
    const after = this.changes.slice(at);
    // The failed step is tried again, and each try has its own clean-up.
    for (const { key, kind } of after) if (kind === 'command') this.store.forget(key);
    if (before.length === 0 || after.length === 0) return false;
    const commands = after.filter(({ kind }) => kind !== 'state');
    const undone = undoneBy(commands, before);
    const warning = commands.length > 0 && undone.length === 0 ? takenAsDone(before) : onceWarning(undone);
    this.save({ undone: undone.map(named), cleanUp: this.withCleanUp(after), warning });
    return true;
  }

  /** The scenario has judged the host by means that fleet cannot see, so only its last change is taken for a clean-up. */
  private failedByOwnError(): boolean {
    const last = this.changes.findLastIndex(({ inHandler }) => !inHandler);
    if (completedIn(this.changes.slice(0, Math.max(last, 0))).length === 0) return false;
    this.expose(this.changes.length);
    this.save({ cleanUp: this.withCleanUp(this.changes.slice(last)) });
    return this.failures.size > 0 && last >= this.beforeLatestFailure;
  }

  private withCleanUp(changes: Change[]): Named[] {
    const all = [...this.stored.cleanUp, ...changes.filter(({ inHandler }) => !inHandler).map(named)];
    return [...new Map(all.map((one) => [one.key, one])).values()];
  }

  private runAgain(commands: Named[], cause: string): void {
    if (!this.store.force) throw doubt(cause, commands);
    for (const { key } of commands) {
      this.store.earlier.delete(key);
      this.store.forget(key);
    }
    const { warning, undone } = this.stored;
    this.save({ undone: [], cleanUp: [], warning: undone.length > 0 ? warning : null });
  }

  private expose(count: number): void {
    if (count <= this.exposedCount) return;
    this.exposedCount = count;
    const keys = this.changes.slice(0, count).flatMap(({ kind, key }) => (kind === 'state' ? key : []));
    if (keys.length > 0) this.save({ exposed: [...new Set([...this.exposedEarlier, ...keys])] });
  }

  private save(changes: Partial<Stored>): void {
    this.stored = { ...this.stored, ...changes };
    this.store.put({ key: this.key, state: 'begun', step: '', site: null, outcome: this.stored });
  }
}

/** A clean-up that only repeats commands, such as a restart, goes back to them. Beside a repeat, others may undo anything. */
function undoneBy(cleanUp: Change[], before: Change[]): Change[] {
  const lastAt = new Map(before.map(({ identity }, at) => [identity, at]));
  const repeated = cleanUp.flatMap(({ identity }) => lastAt.get(identity) ?? []);
  if (repeated.length === 0) return [];
  return repeated.length < cleanUp.length ? before : before.slice(repeated.reduce((a, b) => Math.min(a, b)));
}

function doubt(cause: string, commands: Named[]): Halt {
  return new Halt('failed', `${cause}, so these commands may no longer count as done: ${namesOf(commands)}`, {
    remedy: `${REMEDY}\n${ROLLED_BACK}`,
  });
}

/** Not even `--force` repeats a `run.once` that has finished. */
function onceWarning(undone: Change[]): string | null {
  const onces = undone.filter(({ kind }) => kind === 'once');
  return onces.length > 0 ? takenAsDone(onces) : null;
}

function takenAsDone(commands: Named[]): string {
  const cause = `the build went on after its failure, and this resume took ${namesOf(commands)} as done`;
  return `${cause}\nIf any of that was undone, start a new run.`;
}

function completedIn(changes: Change[]): Change[] {
  return changes.filter(({ kind }) => kind === 'command' || kind === 'once');
}

function named({ key, name }: Named): Named {
  return { key, name };
}

function namesOf(commands: Named[]): string {
  return listSome([...new Set(commands.map(({ name }) => `"${name}"`))], 10);
}
