import { sh } from '../../support/quote.js';
import { commandFailure } from '../failure.js';
import { loginProbe } from '../probe.js';
import { type Driver, MaybeStale } from './driver.js';
import type { Question } from './manager.js';

const STALE = 'fleet: the index is stale';
const COPY_PARENT = '/var/tmp';

/** A private copy of the index. It lasts as long as the build, so a dry run downloads an index once. */
interface Copy {
  folder: string;
  refreshed: boolean;
}

/**
 * Keeps a manager's index fresh enough for one step. The index is a cache, so a refresh counts as no change.
 * A dry run refreshes a private copy when the real run would refresh the host's, and so finds what the real run would.
 */
export class PackageIndex {
  refreshed = false;
  private copy: Copy | undefined;

  constructor(private readonly driver: Driver) {}

  /** Resolves to whether this login can consult the index. */
  async open(): Promise<boolean> {
    const { context, manager } = this.driver;
    if (manager.index?.needsRoot && (await context.probe(loginProbe)).uid !== 0) return false;
    if (!context.dryRun || !manager.index?.copy || manager.index.rolling) return true;
    if (manager.index.writtenByQuestions || context.memory.has(await this.copyKey())) await this.useCopy();
    return true;
  }

  /** With `mayFail`, a repository that is out of reach gets a warning: it need not be the one that has the package. */
  async refresh({ mayFail = false } = {}): Promise<void> {
    const { context, manager } = this.driver;
    this.refreshed = true;
    if (!manager.index || (context.dryRun && !manager.index.copy)) return;
    if (context.dryRun || manager.index.rolling) await this.useCopy();
    if (context.dryRun && this.copy?.refreshed) return;
    const output = await this.driver.run(manager.index.refresh, context.dryRun ? 'question' : 'upkeep');
    if (output.code === 0) {
      if (this.copy) this.copy.refreshed = true;
      return;
    }
    const failure = commandFailure(output, { what: 'cannot refresh the package index' });
    if (!mayFail) throw new MaybeStale(failure.reason, failure.details);
    context.warn(`${manager.program} cannot refresh all of its index, so it may miss a package or its newest version`);
  }

  /** Runs `work`, and once more after a refresh if it has found the index stale or may have failed for that. */
  async whenFresh(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof MaybeStale) || this.refreshed || !this.driver.manager.index) throw error;
      this.driver.context.note('the package index may be out of date: refreshing it');
      await this.refresh({ mayFail: true });
      await work();
    }
  }

  /** Asks a question whose answer depends on the index. The same round trip finds out whether that is stale. */
  async ask<Answer>(question: Question<Answer>, names: string[], what?: string): Promise<Answer> {
    const isStale = this.refreshed || this.copy?.refreshed ? undefined : this.driver.manager.index?.isStale;
    const guard = isStale ? `if ${isStale}; then echo '${STALE}' >&2; exit 1; fi\n` : '';
    return this.driver.ask({ ...question, script: (names) => guard + question.script(names) }, names, what);
  }

  private async copyKey(): Promise<string> {
    const { context, manager } = this.driver;
    return `index of ${manager.program} for ${(await context.probe(loginProbe)).uid}`;
  }

  private async useCopy(): Promise<void> {
    const { context, manager } = this.driver;
    const key = await this.copyKey();
    this.copy = context.memory.get(key) as Copy | undefined;
    if (!this.copy) {
      // Managers download as a user of their own, who must be able to enter the folder.
      const make = sh`fleet_temp ${COPY_PARENT} -d && chmod 755 "$temp" && printf %s "$temp"`;
      const made = await context.inspect(make, { tempIn: COPY_PARENT });
      const folder = made.stdout.toString();
      this.driver.indexCopy = folder;
      const output = made.code === 0 ? await this.driver.run(manager.index?.copy ?? ':', 'question') : made;
      if (output.code !== 0) throw commandFailure(output, { what: `cannot copy the package index to ${COPY_PARENT}` });
      this.copy = { folder, refreshed: false };
      context.memory.set(key, this.copy);
    }
    this.driver.indexCopy = this.copy.folder;
  }
}
