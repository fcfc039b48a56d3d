import { createHash } from 'node:crypto';
import { type JournalStore, ONCE, OWN_HOST } from '../scenario/journal.js';
import { pack, survivesPacking, unpack } from '../scenario/packing.js';
import { describeFailure } from '../scenario/play.js';
import { FleetError } from '../support/errors.js';
import type { Json } from '../support/json.js';
import type { Secrets } from '../support/secrets.js';
import type { Others } from './stage.js';
import type { Waiter } from './waiter.js';

type Work = Parameters<Others['once']>[1];

/** Work from before a resume that has no result. The rest belongs to the build that began it. */
interface Unfinished {
  owner: string;
  /** The keys of those that ran on the owner's own host. If there are none, another build may stand in for it. */
  commands: string[];
  /** Resolves when the owner has come back to it, or has ended. */
  settled: Promise<void>;
  settle(): void;
}

interface OncesOptions {
  journal: JournalStore;
  secrets: Secrets;
  /** The results come from workers, in the form in which they are stored. */
  packed: boolean;
  /** Whether a build is yet to run. */
  isDue(name: string): boolean;
  /** Lets a build start beside one that waits for it. Says whether it can. */
  summon(name: string, waiter: string): boolean;
  warn(message: string): void;
}

/** The `run.once` of a whole run. */
export class Onces {
  private readonly begun = new Map<string, { by: string; result: Promise<unknown> }>();
  private readonly unfinished = new Map<string, Unfinished>();

  constructor(private readonly options: OncesOptions) {
    const { journal, isDue } = options;
    const entries = [...journal.earlier.values()];
    for (const { key, state, outcome } of entries) {
      if (state !== 'begun' || !key.startsWith(ONCE)) continue;
      const all = entries.filter(({ site }) => site?.startsWith(`${key}/`));
      if (all.length === 0) continue;
      const commands = all.filter(({ site }) => site?.endsWith(OWN_HOST)).map(({ key }) => key);
      const owner = outcome as string;
      let settle = (): void => {};
      const settled = new Promise<void>((resolve) => (settle = resolve));
      this.unfinished.set(key, { owner, commands, settled, settle });
      if (!isDue(owner)) settle();
    }
  }

  buildEnded(name: string): void {
    for (const { owner, settle } of this.unfinished.values()) if (owner === name) settle();
  }

  async once(me: string, name: string, work: Work, wait: Waiter): Promise<unknown> {
    const key = `${ONCE}${createHash('sha256').update(name).digest('base64url')}`;
    const left = this.unfinished.get(key);
    if (left && left.owner !== me) {
      if (this.options.summon(left.owner, me)) await wait(left.settled, () => `"${name}" on ${left.owner}`, true);
      else if (left.commands.length > 0) {
        throw new FleetError(`"${name}" is to go on on ${left.owner}, which is behind this host in its queue`, {
          remedy:
            'Resume once more, when that build has run. If this failure stops it, raise --canary or --max-failures.',
        });
      }
    }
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
    const { journal } = this.options;
    if (commands.length > 0 && !journal.force) {
      throw new FleetError(`"${name}" is half done on ${owner}, whose build has not come back to it`, {
        remedy: `If that build has failed, mend it and resume. To run it from its start on another host: fleet resume --force`,
      });
    }
    for (const key of commands) {
      journal.earlier.delete(key);
      journal.forget(key);
    }
  }

  private async firstTime(me: string, key: string, name: string, work: Work): Promise<unknown> {
    const { journal, secrets, packed, warn } = this.options;
    const earlier = journal.earlier.get(key);
    if (earlier?.state === 'done') {
      const [result, whole] = earlier.outcome as [Json, boolean];
      if (!whole) warn(`the result of run.once("${name}") was not plain data: this resume has only its plain parts`);
      return packed ? result : unpack(secrets.reveal(result));
    }
    const entry = { key, step: secrets.mask(name), site: null };
    journal.put({ ...entry, state: 'begun', outcome: me });
    const result = await work(journal, `${key}/`);
    const outcome = packed ? [result as Json, true] : [packOrNothing(result), survivesPacking(result)];
    journal.put({ ...entry, state: 'done', outcome: secrets.conceal(outcome) });
    await journal.flush(true);
    return result;
  }
}

/** It may have a cycle, as a client of a database does. */
function packOrNothing(result: unknown): Json {
  try {
    return pack(result);
  } catch {
    return pack(undefined);
  }
}
