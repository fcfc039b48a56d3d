// Checked without a schema library, whose import would outlast the rest of `fleet hosts`.

import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';
import { checkContainer, checkJump, checkPort, checkUser, parseEndpoint } from './address.js';
import type { Entry } from './entry.js';
import { parseTags } from './record-tags.js';
import type { InventoryHost } from './types.js';
import { kindOf, quoted, shown } from './values.js';

const TEXT_FIELDS = ['user', 'identity', 'jump', 'project', 'description', 'queue'] as const;
export const FIELDS: readonly string[] = ['host', 'name', 'tags', 'port', 'sudo', ...TEXT_FIELDS];

/** Other tools' words for a field, in lower case and without punctuation. */
export const SYNONYMS = new Map(
  Object.entries({
    host: 'address ip ipaddress hostname fqdn server ansiblehost',
    tags: 'groups group labels roles vars',
    user: 'username login sshuser ansibleuser',
    port: 'sshport ansibleport',
    identity: 'key identityfile privatekey sshkey sshprivatekey',
    jump: 'bastion proxyjump jumphost',
    sudo: 'become',
  }).flatMap(([field, words]) => words.split(' ').map((word) => [word, field] as const)),
);

/** Checks one record, names it and takes its address apart. */
export function checkRecord({ record, place, folder }: Entry): InventoryHost {
  const fields = checkKeys(typeof record === 'string' ? { host: record } : record, place);
  const text = textField(fields, 'host', place);
  if (!text) throw new FleetError('the record has no "host"', { place, remedy: 'Add host: ADDRESS.' });
  const tags = parseTags(fields.tags, place);
  const tagged = typeof tags.name === 'string' || typeof tags.name === 'number' ? String(tags.name) : '';
  const name = textField(fields, 'name', place) || tagged || text;
  const host: InventoryHost = { host: text, name, transport: 'ssh', address: text, tags };
  for (const key of TEXT_FIELDS) {
    const value = textField(fields, key, place);
    if (value) host[key] = value;
  }
  if (host.user) checkUser(host.user, place);
  if (host.jump) checkJump(host.jump, place);
  if (host.identity) host.identity = resolve(folder, host.identity.replace(/^~(?=\/)/, homedir));
  if (fields.port != null) host.port = checkPort(fields.port, place);
  if (fields.sudo != null) host.sudo = checkSwitch(fields.sudo, 'sudo', place);
  locate(host, place);
  if (/\p{Cc}/u.test(name) || name.length > 1000) {
    throw new FleetError(`${quoted(name)} is not a name`, { place, remedy: 'A name is one line of text.' });
  }
  return host;
}

export function checkSwitch(value: unknown, key: string, place: string): boolean {
  const word = typeof value === 'object' ? '' : String(value);
  if (/^(true|yes|on|y|t|1)$/i.test(word)) return true;
  if (/^(false|no|off|n|f|0)$/i.test(word)) return false;
  throw new FleetError(`"${key}" is ${shown(value)}`, { place, remedy: 'Use true or false.' });
}

function locate(host: InventoryHost, place: string): void {
  if (host.host.startsWith('docker:')) {
    host.transport = 'docker';
    host.address = checkContainer(host.host.slice('docker:'.length), place);
    if (!host.port && !host.jump) return;
    throw new FleetError('a container takes no "port" or "jump"', { place, remedy: 'A service port belongs in tags.' });
  }
  const { address, user, port } = parseEndpoint(host.host, place);
  if ((user && host.user && user !== host.user) || (port && host.port && port !== host.port)) {
    const key = user && host.user && user !== host.user ? 'user' : 'port';
    throw new FleetError(`"host" and "${key}" give different ${key}s`, { place, remedy: 'Keep one of the two.' });
  }
  host.address = address;
  if (user) host.user = user;
  if (port) host.port = port;
  // Behind a bastion, localhost is another machine.
  if (address === 'localhost' && !host.user && !host.port && !host.jump) host.transport = 'local';
}

function checkKeys(record: unknown, place: string): Record<string, unknown> {
  if (!isObject(record) || record instanceof Promise) {
    const remedy = record instanceof Promise ? 'Write ...(await it).' : "A host is 'ADDRESS' or { host: 'ADDRESS' }.";
    throw new FleetError(`${kindOf(record)} is not a host`, { place, remedy });
  }
  for (const key of Object.keys(record)) {
    if (FIELDS.includes(key)) continue;
    const meant = SYNONYMS.get(key.toLowerCase().replace(/[^a-z]/g, '')) ?? key;
    const remedy = didYouMean(meant, FIELDS) ?? `The keys are ${FIELDS.join(', ')}. Your own values go in tags.`;
    throw new FleetError(`unknown key ${quoted(key)}`, { place, remedy });
  }
  return record;
}

function textField(fields: Record<string, unknown>, key: string, place: string): string | undefined {
  const value = fields[key];
  if (value == null) return undefined;
  if (typeof value === 'string' || typeof value === 'number') return String(value).trim();
  throw new FleetError(`"${key}" is ${kindOf(value)}`, { place, remedy: 'It must be text.' });
}
