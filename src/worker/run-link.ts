// The rest of a run, as one build on a worker sees it.

import {
  type Calls,
  type FromBuild,
  type JournalCopy,
  receiveError,
  type ToBuild,
} from '../engine/distributed/protocol.js';
import { checkPlainData, concealJob, revealOnUse } from '../engine/sent.js';
import type { Others } from '../engine/stage.js';
import { Halt } from '../scenario/errors.js';
import type { JournalStore } from '../scenario/journal.js';
import { pack, unpack } from '../scenario/packing.js';
import { describeFailure } from '../scenario/play.js';
import type { Secrets } from '../support/secrets.js';
import { asSent } from '../support/travel.js';
import { abortable } from '../support/waiting.js';

type Answer<Method extends keyof Calls> = Promise<Awaited<ReturnType<Calls[Method]>>>;

export class RunLink {
  private readonly pending = new Map<number, { resolve(value: never): void; reject(error: unknown): void }>();
  private readonly gone = new AbortController();
  private calls = 0;

  constructor(
    private readonly tell: (message: FromBuild) => void,
    private readonly secrets: Secrets,
  ) {}

  answered({ id, value, error }: ToBuild & { type: 'answer' }): void {
    const call = this.pending.get(id);
    this.pending.delete(id);
    if (error) call?.reject(receiveError(error));
    else call?.resolve(value as never);
  }

  /** No answer will come any more. */
  cut(): void {
    this.gone.abort(new Halt('cancelled', 'the worker has lost this build'));
    for (const { reject } of this.pending.values()) reject(this.gone.signal.reason);
  }

  journal({ earlier, force }: JournalCopy, shared: boolean): JournalStore {
    return {
      earlier: new Map(earlier.map((entry) => [entry.key, entry])),
      force,
      put: (entry) => this.tell({ type: 'put', shared, entry }),
      forget: (key) => this.tell({ type: 'forget', shared, key }),
      flush: () => this.call('flush'),
    };
  }

  others(signal: AbortSignal): Others {
    const { secrets } = this;
    const ask = <Method extends keyof Calls>(method: Method, ...args: Parameters<Calls[Method]>): Answer<Method> =>
      abortable(this.call(method, ...args), signal);
    const revealed = <Ended extends object>(ended: Ended): Ended => revealOnUse(ended, secrets);
    return {
      once: async (key, work) => {
        const answer = await ask('once', key);
        if ('result' in answer) return unpack(secrets.reveal(answer.result));
        try {
          const result = await work(this.journal(answer.journal, true), answer.scope);
          checkPlainData(result, 'the result', { remedy: 'Return objects, arrays, text, numbers, dates or bytes.' });
          await this.call('onceDone', key, { result: secrets.conceal(pack(result)) });
          return result;
        } catch (error) {
          await this.call('onceDone', key, { error: secrets.mask(describeFailure(error)) });
          throw error;
        }
      },
      turnOn: async (name, work) => {
        await ask('borrow', name);
        return work().finally(() => void this.call('giveBack', name).catch(() => {}));
      },
      waitFor: async (expression) => (await ask('waitFor', expression)).map(revealed),
      spawn: (request) =>
        ask('spawn', concealJob({ ...request, scenario: request.scenario && asSent(request.scenario) }, secrets)),
      status: (id) => ask('status', id),
      wait: async (ids) => (await ask('wait', ids)).map(revealed),
      fileOwners: (id) => ask('fileOwners', id),
    };
  }

  private call<Method extends keyof Calls>(method: Method, ...args: Parameters<Calls[Method]>): Answer<Method> {
    return new Promise((resolve, reject) => {
      this.gone.signal.throwIfAborted();
      const id = ++this.calls;
      this.pending.set(id, { resolve, reject });
      this.tell({ type: 'call', id, method, args });
    });
  }
}
