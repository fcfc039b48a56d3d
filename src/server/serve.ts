import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { codeOf, FleetError, messageOf } from '../support/errors.js';
import { readBytes } from '../support/text-file.js';
import { createApp } from './http/app.js';
import { serverToken } from './http/token.js';
import { Service } from './service.js';
import { openProjects } from './standalone.js';

interface ServeOptions {
  config: string;
  listen: string;
  basePath?: string;
  tls?: { cert: string; key: string };
  log(message: string): void;
}

interface Serving {
  url: string;
  /** Set when the token is one that fleet has made. */
  login?: { link: string; file: string };
  /** Others can reach it, and the token would travel in the clear. */
  exposed: boolean;
  stop(): Promise<void>;
}

/** Nothing is triggered until all that can be wrong has been checked, the port included. */
export async function serve({ config, listen, basePath = '', tls, log }: ServeOptions): Promise<Serving> {
  const { host, port } = addressOf(listen);
  const base = `/${basePath}`.replace(/\/+/g, '/').replace(/\/$/, '');
  if (!/^(\/[\w~-][\w.~-]*)*$/.test(base))
    throw new FleetError('is not a path such as /fleet', { place: '--base-path' });
  const projects = await openProjects(config, { warn: log });
  const { token, file } = serverToken();
  const server = tls ? await secureServer(tls) : createServer();
  await once(server.listen(port, host), 'listening').catch((error) => {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'another program is listening there' : messageOf(error);
    throw new FleetError(`cannot listen on ${listen}: ${cause}`, {
      place: '--listen',
      remedy: 'Choose another address or port.',
    });
  });
  const service = new Service(projects);
  server.on('request', getRequestListener(createApp(service, token, base).fetch));
  const { address, port: bound } = server.address() as AddressInfo;
  const url = `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${bound}${base}`;
  return {
    url,
    login: file === undefined ? undefined : { link: `${url}/login?token=${encodeURIComponent(token)}`, file },
    exposed: !tls && !/^(127\.|::1$)/.test(address),
    async stop() {
      server.close();
      server.closeAllConnections();
      await service.stop();
    },
  };
}

function addressOf(text: string): { host: string; port: number } {
  const [, six, other, port] = /^(?:\[([\da-fA-F:.]+)\]:|([\w.-]*):)?(\d{1,5})$/.exec(text) ?? [];
  if (port !== undefined && Number(port) <= 65_535) return { host: six ?? (other || '127.0.0.1'), port: Number(port) };
  throw new FleetError(`"${text}" is not ADDRESS:PORT`, {
    place: '--listen',
    remedy: 'Example: --listen 127.0.0.1:4000',
  });
}

async function secureServer(files: { cert: string; key: string }): Promise<Server> {
  const [cert, key] = [await readBytes(files.cert), await readBytes(files.key)];
  try {
    return (await import('node:https')).createServer({ cert, key });
  } catch (error) {
    throw new FleetError(`cannot use ${files.cert} with ${files.key}: ${messageOf(error)}`, {
      remedy: 'Give a PEM certificate, and its key with no passphrase.',
    });
  }
}
