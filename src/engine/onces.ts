import { createHash } from 'node:crypto';
import { type JournalStore, ONCE } from '../scenario/journal.js';
import { pack, survivesPacking, unpack } from '../scenario/packing.js';
import { describeFailure } from '../scenario/play.js';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import type { Others } from './stage.js';
import type { Waiter } from './waiter.js';

type Work = Parameters<Others['once']>[1];

/** Work from before a resume that has no result. Its commands ran on one host, so the rest belongs there too. */
interface Unfinished {
  owner: string;
  /** Their keys in the journal. */
  commands: string[];
  /** Resolves when the owner has come back to it, or has ended. */
  settled: Promise<void>;
  settle(): void;
}

/** The `run.once` of a whole run. */
export class Onces {
  private readonly begun = new Map<string, { by: string; result: Promise<unknown> }>();
  private readonly unfinished = new Map<string, Unfinished>();

  /**
   * @param packed the results come from workers, in the form in which they are stored
   * @param isDue whether a build is yet to run
   */
  constructor(
    private readonly journal: JournalStore,
    private readonly secrets: Secrets,
    private readonly packed: boolean,
    isDue: (name: string) => boolean,
  ) {
    const entries = [...journal.earlier.values()];
    for (const { key, state, outcome } of entries) {
      if (state !== 'begun' || !key.startsWith(ONCE)) continue;
      const commands = entries.filter(({ site }) => site?.startsWith(`${key}/`)).map(({ key }) => key);
      if (commands.length === 0) continue;
      const owner = outcome as string;
      let settle = (): void => {};
      const settled = new Promise<void>((resolve) => (settle = resolve));
      this.unfinished.set(key, { owner, commands, settled, settle });
      if (!isDue(owner)) settle();
    }
  }

  /** Whether others may have to wait for this build. */
  isOwedBy(name: string): boolean {
    return this.unfinished.size > 0 && [...this.unfinished.values()].some(({ owner }) => owner === name);
  }

  buildEnded(name: string): void {
    for (const { owner, settle } of this.unfinished.values()) if (owner === name) settle();
  }

  async once(me: string, name: string, work: Work, wait: Waiter): Promise<unknown> {
    const key = `${ONCE}${createHash('sha256').update(name).digest('base64url')}`;
    const left = this.unfinished.get(key);
    if (left && left.owner !== me) await wait(left.settled, () => `"${name}" on ${left.owner}`, true);
    const begun = this.begun.get(key);
    if (begun) {
      const result = begun.result.catch((error) => {
        throw new FleetError(`"${name}" failed on ${begun.by}\n${describeFailure(error)}`);
      });
      return wait(result, () => `"${name}" on ${begun.by}`, true);
    }
    if (left && left.owner !== me) this.takeOver(name, left);
    const result = this.firstTime(me, key, name, work);
    this.begun.set(key, { by: me, result });
    this.unfinished.delete(key);
    left?.settle();
    return result;
  }

  private takeOver(name: string, { owner, commands }: Unfinished): void {
    const { journal } = this;
    if (!journal.force) {
      throw new FleetError(`"${name}" ran commands on ${owner} and left no result, and ${owner} is not back at it`, {
        remedy: `Mend ${owner}, and resume. To run it from its start on another host: fleet resume --force`,
      });
    }
    for (const key of commands) {
      journal.earlier.delete(key);
      journal.forget(key);
    }
  }

  private async firstTime(me: string, key: string, name: string, work: Work): Promise<unknown> {
    const { journal, secrets, packed } = this;
    const earlier = journal.earlier.get(key);
    if (earlier?.state === 'done') return packed ? earlier.outcome : unpack(secrets.reveal(earlier.outcome));
    const entry = { key, step: secrets.mask(name), site: null };
    journal.put({ ...entry, state: 'begun', outcome: me });
    const result = await work(journal, `${key}/`);
    // Any other result is made again on resume; its commands are journalled each by itself.
    if (packed || survivesPacking(result)) {
      journal.put({ ...entry, state: 'done', outcome: secrets.conceal(packed ? (result as Json) : pack(result)) });
    }
    await journal.flush(true);
    return result;
  }
}
