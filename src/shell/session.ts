import { randomBytes } from 'node:crypto';
import { compact, quote } from '../support/quote.js';
import type { Pipe } from '../transport/types.js';
import { Capture } from './capture.js';
import { LinkLost } from './errors.js';
import { frameReader } from './frames.js';
import prelude from './session.sh';

const PRELUDE = compact(prelude);
/** How long a job's output may stay open after its end before a daemon is taken to hold it. */
const LINGER_MS = 100;

type Stream = 'stdout' | 'stderr';

export interface Output {
  code: number;
  stdout: Buffer;
  stderr: Buffer;
}

/** Names a session's shell on its host. */
export type ShellId = { pid: number; since: number };

export interface Request {
  script: string;
  /** Run in a process session of its own, as anything must that is not fleet's own short script. */
  job?: boolean;
  /** The script can run in the session's own shell: it has no `exit`, `cd`, `trap` or `set -e`, and needs no locale. */
  tidy?: boolean;
  /** Exactly `size` bytes for the script's stdin. If the chunks throw or fall short, the session is closed. */
  input?: { size: number; chunks: AsyncIterable<Buffer> };
  /** Sees output as it arrives. A promise that it returns holds the stream back. */
  onOutput?: (stream: Stream, bytes: Buffer) => Promise<void> | void;
  /** The most of stdout to keep, in place of the usual limit. */
  keep?: number;
  /** A folder in which the script calls `fleet_temp`: what is left of that is removed when the session ends. */
  tempIn?: string;
  /** Once aborted, the request is not sent. */
  signal?: AbortSignal;
}

interface Pending extends Request {
  output: Record<Stream, Capture>;
  /** `ended` lies between a job's end and the closing of its relay. */
  state: Record<Stream, 'open' | 'ended' | 'done'>;
  code: number;
  pid?: number;
  timer?: NodeJS.Timeout;
  resolve: (output: Output) => void;
  reject: (error: unknown) => void;
}

/** One long-lived `sh`. Requests run in order, and short ones go out without waiting for those before them. */
export class Session {
  private readonly mark = `@@${randomBytes(12).toString('hex')}`;
  private readonly unsent: Pending[] = [];
  private readonly sent: Pending[] = [];
  private failure: unknown;
  private pid: number | undefined;
  private since: number | undefined;

  constructor(private readonly pipe: Pipe) {
    for (const stream of ['stdout', 'stderr'] as const) {
      const listener = {
        data: (bytes: Buffer) => this.onData(stream, bytes),
        marker: (word: string, value: string) => this.onMarker(stream, word, Number(value)),
      };
      pipe[stream].on('data', frameReader(this.mark, listener));
    }
    void pipe.ended.then(({ code, lost }) => this.close(new LinkLost(lost ?? `the shell exited with code ${code}`)));
    pipe.stdin.write(`fleet_mark=${this.mark}\n${PRELUDE}`);
  }

  get closed(): boolean {
    return this.failure !== undefined;
  }

  /** Known from its first reply on, where the host has /proc. */
  get id(): ShellId | null {
    return this.pid === undefined || this.since === undefined ? null : { pid: this.pid, since: this.since };
  }

  /** What is running now. `pid` is a job's own once it is known, else the session's. */
  get running(): { job: boolean; pid: number | undefined } | undefined {
    const job = this.sent.find((request) => request.job);
    if (job?.state.stdout === 'open') return { job: true, pid: job.pid };
    return this.sent.length > 0 ? { job: false, pid: this.pid } : undefined;
  }

  run(request: Request): Promise<Output> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw this.failure;
      const output = { stdout: new Capture(request.keep), stderr: new Capture() };
      const state = { stdout: 'open', stderr: 'open' } as const;
      this.unsent.push({ ...request, output, state: { ...state }, code: -1, resolve, reject });
      this.send();
    });
  }

  close(reason: unknown = new LinkLost('the session was closed')): void {
    if (this.closed) return;
    this.failure = reason;
    this.pipe.close();
    for (const request of [...this.sent.splice(0), ...this.unsent.splice(0)]) {
      clearTimeout(request.timer);
      request.reject(reason);
    }
  }

  private send(): void {
    const { stdin } = this.pipe;
    // Corked until the end of the tick, so that a batch of requests travels as one packet.
    stdin.cork();
    process.nextTick(() => stdin.uncork());
    while (!this.sent.at(-1)?.job && !this.sent.at(-1)?.input) {
      const request = this.unsent.shift();
      if (!request) return;
      try {
        request.signal?.throwIfAborted();
        stdin.write(this.textOf(request));
        this.sent.push(request);
      } catch (error) {
        request.reject(error);
      }
    }
  }

  /** The braces make a request that is cut short a syntax error, never a shorter command. */
  private textOf({ script, job, tidy, input, tempIn }: Request): string {
    if (job) return `{ fleet_job ${quote(`{ echo ${this.mark} PID $$\n${script}\n}\n`)}; }\n`;
    const leftovers =
      tempIn === undefined ? '' : `fleet_leftovers=$fleet_leftovers${quote(` ${quote(tempIn)}/.fleet-tmp-$$-*`)}; `;
    const runner = input ? `fleet_feed ${input.size}` : tidy ? 'fleet_tidy' : 'fleet_script';
    return `{ ${leftovers}${runner} ${quote(script)}; }\n`;
  }

  private onData(stream: Stream, bytes: Buffer): void {
    const request = this.sent.find(({ state }) => state[stream] !== 'done');
    if (request?.state[stream] !== 'open') return;
    request.output[stream].add(bytes);
    const taken = request.onOutput?.(stream, bytes);
    if (!taken) return;
    this.pipe[stream].pause();
    taken.then(
      () => this.pipe[stream].resume(),
      (error) => this.close(error),
    );
  }

  private onMarker(stream: Stream, word: string, value: number): void {
    if (word === 'SHELL') this.pid = value;
    if (word === 'SINCE') this.since = value;
    const request = this.sent.find(({ state }) => state[stream] !== 'done');
    if (!request) return;
    const { state } = request;
    if (word === 'PID') request.pid = value;
    else if (word === 'GO') this.feed(request).catch((error) => this.close(error));
    else if (word === 'END') {
      if (stream === 'stdout') request.code = value;
      state[stream] = request.job ? 'ended' : 'done';
      if (request.job && state.stdout !== 'open' && state.stderr !== 'open') {
        request.timer = setTimeout(() => this.pipe.stdin.write('{ kill $fleet_relays 2>/dev/null; }\n'), LINGER_MS);
      }
    } else if (word === 'CLOSED') {
      if (state[stream] === 'open') this.close(new LinkLost("a process of fleet's on the host was killed"));
      else state[stream] = 'done';
    }
    if (state.stdout !== 'done' || state.stderr !== 'done') return;
    clearTimeout(request.timer);
    this.sent.shift();
    const { stdout, stderr } = request.output;
    request.resolve({ code: request.code, stdout: stdout.bytes(), stderr: stderr.bytes() });
    if (this.unsent.length > 0) this.send();
  }

  private async feed({ input, signal }: Pending): Promise<void> {
    const { stdin } = this.pipe;
    let left = input?.size ?? 0;
    let wake = (): void => {};
    void this.pipe.ended.then(() => wake());
    for await (const chunk of input?.chunks ?? []) {
      signal?.throwIfAborted();
      if (this.closed) return;
      left -= chunk.length;
      if (left < 0) break;
      if (!stdin.write(chunk)) await new Promise<void>((done) => stdin.once('drain', (wake = done)));
    }
    if (left !== 0) throw new Error('an upload was not of the size that was announced');
  }
}
