import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { knownHostsText, sshConfigText } from './access.js';
import { DelayLine } from './delay-line.js';
import type { Lab } from './host.js';

/** Each `address` is one host's; without it, all hosts are meant. */
export interface Relay {
  port: number;
  /** Like the lab's, but through the relay. */
  sshConfig: string;
  /** Resets the open connections and loses what was on its way. New connections work. */
  cut(address?: string): void;
  /** Goes silent: open and new connections stay up, but nothing passes, not even a close. */
  freeze(address?: string): void;
  /** Lets everything through again, including what was held. */
  thaw(address?: string): void;
  /** How many connections have been accepted so far, open or not. */
  readonly connections: number;
  /** How many bytes clients have sent so far. */
  readonly bytesUp: number;
  stop(): Promise<void>;
}

interface Link {
  address: string;
  sockets: Socket[];
  lines: DelayLine[];
}

const SOCKET = { noDelay: true, allowHalfOpen: true };

/**
 * Puts a slow, breakable network in front of an SSH lab, on the same addresses and another port. The TCP handshake
 * is not delayed. The relay runs in this process, so a client started with `spawnSync` would wait for ever.
 */
export async function startRelay(lab: Lab, { rttMs = 0 }: { rttMs?: number } = {}): Promise<Relay> {
  const addresses = lab.hosts.map((host) => host.address);
  if (!addresses.every((address) => address.startsWith('127.'))) throw new Error('A relay needs loopback hosts.');
  const links = new Set<Link>();
  const frozen = new Set<string>();
  let connections = 0;
  let bytesUp = 0;

  function accept(address: string, client: Socket): void {
    const server = connect({ host: address, port: lab.port, ...SOCKET });
    const line = (from: Socket, to: Socket) => new DelayLine(from, to, rttMs / 2, () => frozen.has(address));
    const link = { address, sockets: [client, server], lines: [line(client, server), line(server, client)] };
    links.add(link);
    connections++;
    client.on('data', (chunk) => {
      bytesUp += chunk.length;
    });
    for (const socket of link.sockets) {
      socket.on('close', () => link.sockets.every(({ destroyed }) => destroyed) && links.delete(link));
    }
  }

  function chosen(address?: string): string[] {
    if (address === undefined) return addresses;
    if (!addresses.includes(address)) throw new Error(`${address} is not a host of this lab.`);
    return [address];
  }

  function cut(address?: string): void {
    const targets = chosen(address);
    for (const link of links) if (targets.includes(link.address)) for (const line of link.lines) line.cut();
  }

  const { servers, port } = await listenOnAll(addresses, accept);
  const sshConfig = join(lab.dir, `ssh_config_${port}`);
  writeFileSync(sshConfig, sshConfigText({ ...lab, port }));
  appendFileSync(lab.knownHosts, knownHostsText(addresses, { ...lab, port }));
  return {
    port,
    sshConfig,
    cut,
    freeze(address) {
      for (const target of chosen(address)) frozen.add(target);
    },
    thaw(address) {
      for (const target of chosen(address)) frozen.delete(target);
      for (const link of links) for (const line of link.lines) line.deliver();
    },
    get connections() {
      return connections;
    },
    get bytesUp() {
      return bytesUp;
    },
    async stop() {
      cut();
      await Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
    },
  };
}

/** The kernel picks a port on the first address. The others are the lab's alone, so it is free there too. */
async function listenOnAll(addresses: string[], accept: (address: string, client: Socket) => void) {
  const servers: Server[] = [];
  let port = 0;
  for (const address of addresses) {
    const server = createServer(SOCKET, (client) => accept(address, client));
    await once(server.listen(port, address).unref(), 'listening');
    port = (server.address() as AddressInfo).port;
    servers.push(server);
  }
  return { servers, port };
}
