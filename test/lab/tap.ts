import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** A breakable link to a database on loopback. */
export async function startTap(url: string) {
  const target = new URL(url);
  const sockets = new Set<Socket>();
  let frozen = false;
  let trap: { pattern: RegExp; sprung(): void } | undefined;

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let deaf = false;
    client.on('data', (bytes) => {
      upstream.write(bytes);
      if (!trap?.pattern.test(bytes.toString('latin1'))) return;
      trap.sprung();
      [trap, deaf] = [undefined, true];
    });
    upstream.on('data', (bytes) => (deaf ? client.destroy() : client.write(bytes)));
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      if (frozen) socket.pause();
      socket.on('error', () => {}).on('close', () => [client.destroy(), upstream.destroy(), sockets.delete(socket)]);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: url.replace(`:${target.port}/`, `:${(server.address() as AddressInfo).port}/`),
    /** Lets the next such statement through, and drops the link in place of its answer. */
    loseAnswerTo: (pattern: RegExp) => new Promise<void>((sprung) => (trap = { pattern, sprung })),
    /** Nothing passes, and nobody is told. */
    freeze() {
      frozen = true;
      for (const socket of sockets) socket.pause();
    },
    thaw() {
      frozen = false;
      for (const socket of sockets) socket.resume();
    },
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
