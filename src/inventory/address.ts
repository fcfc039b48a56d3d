// Addresses, users and bastions end up on ssh's command line, so only plain ones get through.

import { isIPv4, isIPv6 } from 'node:net';
import { FleetError } from '../support/errors.js';
import { quoted, shown } from './values.js';

export interface Endpoint {
  address: string;
  user?: string;
  port?: number;
}

const FORMS = 'A host is localhost, docker:NAME or [user@]address[:port]; with a port, IPv6 goes in brackets.';
const HOST_NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,252}$/u;
const USER = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.@+-]{0,255}$/u;
/** The resolver would read `10.0.1` as 10.0.0.1, and `010.0.0.1` as 8.0.0.1. */
const NUMERIC = /^(?:\d+|0x[\da-f]+)(?:\.(?:\d*|0x[\da-f]+))*$/i;

/** Takes `[user@]address[:port]` apart. */
export function parseEndpoint(text: string, place: string): Endpoint {
  const at = text.lastIndexOf('@');
  const user = at < 0 ? undefined : checkUser(text.slice(0, at), place);
  const rest = text.slice(at + 1);
  const parts = rest.includes(':') ? (/^\[(.*)\](?::(.*))?$/.exec(rest) ?? /^([^:]*):([^:]*)$/.exec(rest)) : null;
  const address = parts?.[1] ?? rest;
  if (!isAddress(address) || (rest.startsWith('[') && !isIPv6(address))) {
    throw new FleetError(`${quoted(rest)} is not a host name or an IP address`, {
      place,
      remedy: remedyFor(address, rest),
    });
  }
  return { address, user, port: parts?.[2] === undefined ? undefined : checkPort(parts[2], place) };
}

function remedyFor(address: string, text: string): string {
  if (NUMERIC.test(address)) return 'An IPv4 address is four numbers up to 255, without leading zeros.';
  return /.\[\w+:\w+\]/.test(text) ? 'A record is one host. Ranges go in a plain list, or in --hosts itself.' : FORMS;
}

export function isAddress(text: string): boolean {
  if (text.includes(':')) return isIPv6(text);
  return NUMERIC.test(text) ? isIPv4(text) : HOST_NAME.test(text);
}

export function checkContainer(name: string, place: string): string {
  if (/^[a-z\d][\w.-]*$/i.test(name)) return name;
  throw new FleetError(`${quoted(name)} is not a container's name`, { place, remedy: 'See `docker ps`.' });
}

export function checkUser(user: string, place: string): string {
  if (USER.test(user)) return user;
  // What follows a colon is likely a password.
  throw new FleetError(`${quoted(user.replace(/:.*/s, ':…'))} is not a user name`, {
    place,
    remedy: 'A user name holds letters, digits and _ . @ + -, and does not start with a dash.',
  });
}

export function checkPort(value: unknown, place: string): number {
  // A column with gaps comes out of pandas as 22.0.
  const port = typeof value === 'string' && /^\s*\d+(\.0+)?\s*$/.test(value) ? Number(value) : value;
  if (typeof port === 'number' && Number.isInteger(port) && port >= 1 && port <= 65535) return port;
  throw new FleetError(`${shown(value)} is not a port`, { place, remedy: 'Use a number from 1 to 65535.' });
}

export function checkJump(jump: string, place: string): string {
  for (const hop of jump.split(',')) parseEndpoint(hop.replace(/^ssh:\/\//, ''), `${place}: jump`);
  return jump;
}
