// Answers what a build on a worker asks of the rest of its run.
import type { JournalEntry } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import type { Json } from '../../support/json.js';
import type { Secrets } from '../../support/secrets.js';
import type { Others } from '../stage.js';
import type { Calls, Ending, JournalCopy } from './protocol.js';

interface Answering {
  others: Others;
  /** Aborted when this try is over. */
  signal: AbortSignal;
  secrets: Secrets;
  flush(): Promise<void>;
  /** The journal of the whole run, as it is now. */
  sharedJournal(): Promise<JournalCopy>;
}

interface Duty {
  scope: string;
  end(ending: Ending): void;
  /** Resolves when its result is stored. */
  stored: Promise<unknown>;
}

/** It lasts through a build's tries: one that was lost in `run.once` leaves that to the next, while the others wait. */
export class Answers {
  private readonly duties = new Map<string, Duty>();

  forTry({ others, signal, secrets, flush, sharedJournal }: Answering): Calls {
    const loans = new Map<string, () => void>();
    signal.addEventListener('abort', () => {
      for (const giveBack of loans.values()) giveBack();
    });
    return {
      flush,
      waitFor: async (expression) =>
        (await others.waitFor(expression)).map((build) => ({ ...build, tags: secrets.conceal(build.tags) })),
      spawn: others.spawn,
      status: others.status,
      wait: others.wait,
      fileOwners: (id) => others.fileOwners(id ?? undefined),
      once: async (key) => {
        const result = this.duties.has(key) ? undefined : await this.ask(others, key);
        const duty = this.duties.get(key);
        return duty ? { scope: duty.scope, journal: stepsOf(await sharedJournal()) } : { result: result as Json };
      },
      onceDone: async (key, ending) => {
        const duty = this.duties.get(key);
        this.duties.delete(key);
        duty?.end(ending);
        if ('result' in ending) await duty?.stored;
      },
      borrow: (name) =>
        new Promise((granted, refused) => {
          const keep = (giveBack: (value?: unknown) => void): void => {
            if (signal.aborted) giveBack();
            loans.set(name, giveBack);
            granted();
          };
          others.turnOn(name, () => new Promise(keep)).catch(refused);
        }),
      giveBack: async (name) => loans.get(name)?.(),
    };
  }

  /** The build has ended for good. */
  close(): void {
    for (const { end } of this.duties.values()) end({ error: 'its build ended in the middle of it' });
  }

  /** Resolves to another build's result, or as soon as the work has fallen to this one. */
  private ask(others: Others, key: string): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const stored: Promise<unknown> = others.once(key, async (_, scope) => {
        // Lets `stored` be assigned first.
        await undefined;
        const ending = await new Promise<Ending>((end) => resolve(this.duties.set(key, { scope, end, stored })));
        if ('error' in ending) throw new FleetError(ending.error);
        return ending.result;
      });
      stored.then(resolve, reject);
    });
  }
}

/** Without the records of jobs and the results of `run.once`, which have no site and may be many. */
function stepsOf({ earlier, force }: JournalCopy): JournalCopy {
  return { force, earlier: earlier.filter(({ site, state }: JournalEntry) => site !== null || state === 'begun') };
}
