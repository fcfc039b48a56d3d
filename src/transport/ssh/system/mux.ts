import { connect, type Socket } from 'node:net';
import { sessionRefused } from '../channel-pipe.js';
import { encode, Fields, packetReader } from '../wire.js';
import { type Field, MESSAGE, MuxChannel, PACKET, WINDOW } from './mux-channel.js';

const HELLO = 1;
const VERSION = 4;
const PROXY = 0x1000000f;
const PROXYING = 0x8000000f;

/**
 * A client of an ssh master's control socket, in the proxy mode of OpenSSH's PROTOCOL.mux, where the socket carries
 * plain channel messages. An `ssh -S` per pipe would cost a process, could not tell exit 255 from a lost link, and
 * would not end while a daemon holds its output.
 */
export class Mux {
  /** Resolves when the master has agreed, and rejects if it will not. */
  readonly ready: Promise<void>;
  readonly closed: Promise<void>;
  private readonly socket: Socket;
  private readonly opening = new Map<number, (result: MuxChannel | Error) => void>();
  private readonly channels = new Map<number, MuxChannel>();
  private count = 0;

  constructor(path: string) {
    this.socket = connect(path).on('error', () => {});
    this.socket.write(Buffer.concat([encode(encode(HELLO, VERSION)), encode(encode(PROXY, 0))]));
    this.closed = new Promise((resolve) => this.socket.on('close', () => resolve()));
    this.ready = new Promise((resolve, reject) => {
      let proxying = false;
      const take = (packet: Buffer): void => {
        if (proxying) this.dispatch(new Fields(packet, 1));
        else if (packet.readUInt32BE(0) === PROXYING) {
          proxying = true;
          resolve();
        } else if (packet.readUInt32BE(0) !== HELLO) this.close();
      };
      this.socket.on('data', packetReader(take));
      this.closed.then(() => reject(new Error('ssh closed its control socket')));
    });
  }

  async exec(command: string, env: Record<string, string>, forwardAgent: boolean): Promise<MuxChannel> {
    const channel = await new Promise<MuxChannel>((resolve, reject) => {
      if (this.socket.destroyed) return reject(sessionRefused('the link is gone'));
      const id = this.count++;
      this.opening.set(id, (result) => (result instanceof Error ? reject(result) : resolve(result)));
      this.send(MESSAGE.open, 'session', id, WINDOW, PACKET);
    });
    if (forwardAgent) channel.send(MESSAGE.request, 'auth-agent-req@openssh.com', false);
    for (const pair of Object.entries(env)) channel.send(MESSAGE.request, 'env', false, ...pair);
    channel.send(MESSAGE.request, 'exec', true, command);
    if (await new Promise((resolve) => (channel.onReply = resolve))) return channel;
    channel.close();
    throw sessionRefused('exec failed');
  }

  /** Drops the socket, and ends what was open on it. */
  close(): void {
    this.socket.destroy();
    for (const settle of this.opening.values()) settle(sessionRefused('the link is gone'));
    for (const channel of this.channels.values()) channel.finish();
    this.opening.clear();
    this.channels.clear();
  }

  private dispatch(fields: Fields): void {
    const type = fields.byte();
    if (type < MESSAGE.opened || type > MESSAGE.failure) return;
    const id = fields.number();
    if (type === MESSAGE.opened) {
      const theirs = fields.number();
      const send = (message: number, ...rest: Field[]): void => this.send(message, theirs, ...rest);
      const channel = new MuxChannel(send, fields.number(), fields.number());
      this.channels.set(id, channel);
      this.opening.get(id)?.(channel);
    } else if (type === MESSAGE.notOpened) {
      fields.number();
      this.opening.get(id)?.(sessionRefused(fields.text()));
    } else this.channels.get(id)?.receive(type, fields);
    this.opening.delete(id);
    if (type === MESSAGE.close) this.channels.delete(id);
  }

  private send(type: number, ...fields: Field[]): void {
    if (!this.socket.writable) return;
    const body = encode(...fields);
    // The length, a padding length of zero, and the type.
    this.socket.cork();
    this.socket.write(Buffer.concat([encode(body.length + 2), Buffer.of(0, type)]));
    this.socket.write(body);
    this.socket.uncork();
  }
}
