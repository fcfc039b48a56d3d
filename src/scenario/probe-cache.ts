import type { Session } from '../shell/session.js';
import type { Probe, ProbeKind } from '../steps/probe.js';

/** These keep a batch within the host's limit on arguments, and the shell's loops over them quick. */
const MOST_KEYS = 250;
const MOST_BYTES = 60_000;

interface Asked {
  key: string;
  resolve: (answer: unknown) => void;
  reject: (error: unknown) => void;
}

/** Batches the probes for one session, and keeps their answers until anything else happens on the host. */
export class ProbeCache {
  private readonly answers = new Map<ProbeKind<unknown>, Map<string, Promise<unknown>>>();
  private readonly unsent = new Map<ProbeKind<unknown>, Asked[]>();

  constructor(private readonly session: Session) {}

  has({ kind, key }: Probe<unknown>): boolean {
    return this.answers.get(kind)?.has(key) ?? false;
  }

  get<Answer>({ kind, key }: Probe<Answer>): Promise<Answer> {
    const known = this.answers.get(kind) ?? new Map<string, Promise<unknown>>();
    this.answers.set(kind, known);
    let answer = known.get(key);
    if (!answer) {
      if (this.unsent.size === 0) process.nextTick(() => this.send());
      if (!this.unsent.has(kind)) this.unsent.set(kind, []);
      answer = new Promise((resolve, reject) => this.unsent.get(kind)?.push({ key, resolve, reject }));
      // One that was sent ahead may never be asked for.
      answer.catch(() => {});
      known.set(key, answer);
    }
    return answer as Promise<Answer>;
  }

  /** Call before sending anything else. Probes asked for earlier go out first, so they see the host as it was. */
  forget(): void {
    this.send();
    for (const kind of this.answers.keys()) if (!kind.stable) this.answers.delete(kind);
  }

  private send(): void {
    for (const [kind, asked] of this.unsent) {
      for (const batch of batchesOf(asked, kind.most ?? MOST_KEYS)) void this.ask(kind, batch);
    }
    this.unsent.clear();
  }

  private async ask(kind: ProbeKind<unknown>, batch: Asked[]): Promise<void> {
    const keys = batch.map(({ key }) => key);
    try {
      const { keep, tidy } = kind;
      const answers = kind.parse(await this.session.run({ script: kind.script(keys), keep, tidy }), keys);
      for (const [i, { resolve }] of batch.entries()) resolve(answers[i]);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
  }
}

function* batchesOf(asked: Asked[], most: number): Iterable<Asked[]> {
  let batch: Asked[] = [];
  let bytes = 0;
  for (const one of asked) {
    batch.push(one);
    bytes += one.key.length;
    if (batch.length < most && bytes < MOST_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
