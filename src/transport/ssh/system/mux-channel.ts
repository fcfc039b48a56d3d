import { Duplex, Readable } from 'node:stream';
import type { Channel } from '../channel-pipe.js';
import type { Fields } from '../wire.js';

/** Message numbers of the SSH connection protocol (RFC 4254). */
export const MESSAGE = {
  open: 90,
  opened: 91,
  notOpened: 92,
  adjust: 93,
  data: 94,
  stderr: 95,
  eof: 96,
  close: 97,
  request: 98,
  success: 99,
  failure: 100,
};
export const WINDOW = 2 * 1024 * 1024;
export const PACKET = 32 * 1024;

export type Field = number | boolean | string | Buffer;

/** One session on a master's connection, with SSH's flow control in both directions. */
export class MuxChannel extends Duplex implements Channel {
  readonly stderr: Readable = new Readable({ highWaterMark: WINDOW / 2, read: () => this.refill('stderr') });
  /** As on ssh2's channels, for whoever starts listening after `exit`. */
  _exit?: { code: number | null; signal?: string };
  /** Gets the answer to the one request that wants it. */
  onReply: (granted: boolean) => void = () => {};
  private owed = 0;
  private readonly full = new Set<string>();
  private pending?: { data: Buffer; done(): void };
  private closing = false;

  constructor(
    readonly send: (type: number, ...fields: Field[]) => void,
    private window: number,
    private readonly packetSize: number,
  ) {
    super({ readableHighWaterMark: WINDOW / 2 });
    // What is left to write then has nowhere to go.
    this.on('end', () => this.closing && this.destroy());
  }

  receive(type: number, fields: Fields): void {
    if (type === MESSAGE.data || type === MESSAGE.stderr) {
      if (type === MESSAGE.stderr) fields.number();
      const data = fields.bytes();
      const [name, stream] = type === MESSAGE.data ? ['stdout', this] : ['stderr', this.stderr];
      this.owed += data.length;
      if (!stream.push(data)) this.full.add(name);
      this.refill();
    } else if (type === MESSAGE.adjust) {
      this.window += fields.number();
      this.flush();
    } else if (type === MESSAGE.request) {
      const [name, wantsReply] = [fields.text(), fields.byte()];
      if (name === 'exit-status') this._exit = { code: fields.number() };
      if (name === 'exit-signal') this._exit = { code: null, signal: `SIG${fields.text()}` };
      if (name.startsWith('exit-')) this.emit('exit', this._exit?.code, this._exit?.signal);
      if (wantsReply && !this.closing) this.send(MESSAGE.failure);
    } else if (type === MESSAGE.eof) this.endOutput();
    else if (type === MESSAGE.close) this.finish();
    else this.onReply(type === MESSAGE.success);
  }

  close(): void {
    if (!this.closing) this.send(MESSAGE.close);
    this.closing = true;
    this.flush();
  }

  /** The other side has closed, or the link is gone. */
  finish(): void {
    this.close();
    this.onReply(false);
    this.endOutput();
    if (this.readableEnded) this.destroy();
  }

  override _read(): void {
    this.refill('stdout');
  }

  override _write(data: Buffer, _encoding: string, done: () => void): void {
    this.pending = { data, done };
    this.flush();
  }

  override _final(done: () => void): void {
    if (!this.closing) this.send(MESSAGE.eof);
    // Calling back would let the stream close itself before the exit status has come.
    if (this.closing) done();
  }

  private endOutput(): void {
    this.push(null);
    this.stderr.push(null);
  }

  private refill(drained = ''): void {
    this.full.delete(drained);
    if (this.closing || this.full.size > 0 || this.owed < WINDOW / 4) return;
    this.send(MESSAGE.adjust, this.owed);
    this.owed = 0;
  }

  private flush(): void {
    const { pending } = this;
    if (!pending) return;
    while (pending.data.length > 0 && !this.closing) {
      const size = Math.min(pending.data.length, this.window, this.packetSize, PACKET);
      if (size === 0) return;
      this.send(MESSAGE.data, pending.data.subarray(0, size));
      pending.data = pending.data.subarray(size);
      this.window -= size;
    }
    this.pending = undefined;
    pending.done();
  }
}
