import { FleetError } from '../support/errors.js';
import { CONFIDENTIAL, type Confidential, type Entry, type RecordWithSecrets } from './entry.js';
import { checkRecord } from './record.js';
import type { Inventory, InventoryHost } from './types.js';
import { quoted } from './values.js';

const SETTINGS = ['user', 'identity', 'jump', 'sudo', 'project', 'queue'] as const;

/** Checks every record, and makes one host of those that share a name. */
export function mergeEntries(entries: Entry[]): Inventory {
  const byName = new Map<string, { host: InventoryHost; place: string }>();
  const confidential = new Map<string, Confidential>();
  for (const entry of entries) {
    const host = checkRecord(entry);
    const earlier = byName.get(host.name);
    if (earlier) earlier.host = mergeHosts(earlier.host, host, earlier.place, entry.place);
    else byName.set(host.name, { host, place: entry.place });
    const hidden = (entry.record as RecordWithSecrets)[CONFIDENTIAL];
    if (!hidden) continue;
    const known = confidential.get(host.name);
    confidential.set(host.name, {
      passwords: { ...known?.passwords, ...hidden.passwords },
      secrets: { ...known?.secrets, ...hidden.secrets },
    });
  }
  const inventory: Inventory = { hosts: [], passwords: new Map(), secrets: new Map() };
  for (const { host } of byName.values()) inventory.hosts.push(host);
  for (const [name, { passwords, secrets }] of confidential) {
    if (passwords.ssh || passwords.sudo) inventory.passwords.set(name, passwords);
    for (const [variable, value] of Object.entries(secrets)) inventory.secrets.set(`${name}.${variable}`, value);
  }
  return inventory;
}

function mergeHosts(first: InventoryHost, second: InventoryHost, firstPlace: string, place: string): InventoryHost {
  const name = quoted(first.name);
  if (machineOf(first) !== machineOf(second)) {
    const cause = `${name} is ${machineOf(second)} here, but ${machineOf(first)} at ${firstPlace}`;
    throw new FleetError(cause, { place, remedy: 'Give each host a name of its own.' });
  }
  for (const key of SETTINGS) {
    if (first[key] === undefined || second[key] === undefined || first[key] === second[key]) continue;
    throw new FleetError(`${name} has ${key} ${second[key]} here, but ${first[key]} at ${firstPlace}`, {
      place,
      remedy: 'Make the two agree, or give each host a name of its own.',
    });
  }
  return { ...first, ...second, tags: { ...first.tags, ...second.tags } };
}

function machineOf({ transport, address, port = 22, jump }: InventoryHost): string {
  if (transport === 'docker') return `docker:${address}`;
  if (transport === 'local') return 'this machine';
  return `${address.toLowerCase()}${port === 22 ? '' : ` port ${port}`}${jump ? ` behind ${jump}` : ''}`;
}
