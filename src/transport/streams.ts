import { Duplex, type Readable, Writable } from 'node:stream';
import type { Pipe } from './types.js';

export type Ending = Awaited<Pipe['ended']>;

/**
 * A pipe's stdin. It passes back-pressure on, never fails, and after `release()` discards what it is given,
 * since a write to a dead link may never call back.
 */
export function inputTo(sink: Writable): { stdin: Writable; release(): void } {
  let released = false;
  let pending: (() => void) | undefined;
  const settle = (): void => {
    const done = pending;
    pending = undefined;
    done?.();
  };
  const send = (chunk: Buffer, done: () => void): void => {
    if (released || !sink.writable) done();
    else {
      pending = done;
      sink.write(chunk, settle);
    }
  };
  const stdin = new Writable({
    highWaterMark: 256 * 1024,
    write: (chunk, _encoding, done) => send(chunk, done),
    writev: (chunks, done) => send(Buffer.concat(chunks.map(({ chunk }) => chunk)), done),
    final(done) {
      if (!released) sink.end();
      done();
    },
  });
  stdin.on('error', () => {});
  return {
    stdin,
    release() {
      released = true;
      settle();
    },
  };
}

/** Joins two streams into one that closes as a socket does: at once, and when either side is done. */
export function socketOf(source: Readable, sink: Writable, drop: () => void): Duplex {
  const socket = new Duplex({
    allowHalfOpen: false,
    read: () => source.resume(),
    write: (chunk, _encoding, done) => sink.write(chunk, () => done()),
    writev: (chunks, done) => sink.write(Buffer.concat(chunks.map(({ chunk }) => chunk)), () => done()),
    destroy(error, done) {
      drop();
      source.resume();
      done(error);
    },
  });
  source.on('data', (chunk) => socket.destroyed || socket.push(chunk) || source.pause());
  source.on('end', () => socket.push(null));
  socket.on('end', () => socket.destroy());
  for (const stream of [source, sink]) stream.on('error', () => {});
  return socket;
}
