// Inventories as a program holds them: plain lists of hosts.

import { CONFIDENTIAL, type Confidential, entriesOf } from '../inventory/entry.js';
import { checkHostCount } from '../inventory/limits.js';
import { loadInventory } from '../inventory/load.js';
import { mergeEntries } from '../inventory/merge.js';
import type { Inventory, InventoryHost } from '../inventory/types.js';
import { remember } from '../support/collections.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { checkOptions, wordsOf } from './options.js';
import type { InventoryOptions } from './types.js';

/** A host's passwords ride along where JSON does not show them, for `run()` to find. */
export async function loadHosts(sources: unknown, options: InventoryOptions): Promise<InventoryHost[]> {
  const place = 'loadInventory()';
  checkOptions(options, ['private', 'onWarning'], place);
  const warn = options.onWarning ?? (() => {});
  const { hosts, passwords, secrets } = await loadInventory(wordsOf(sources, 'the source', place), {
    ...options,
    warn,
  });
  const hidden = new Map<string, Confidential>();
  const of = (name: string): Confidential => remember(hidden, name, () => ({ passwords: {}, secrets: {} }));
  for (const [name, own] of passwords) of(name).passwords = own;
  for (const [name, value] of secrets) {
    const dot = name.lastIndexOf('.');
    of(name.slice(0, dot)).secrets[name.slice(dot + 1)] = value;
  }
  return hosts.map((host) => (hidden.has(host.name) ? { ...host, [CONFIDENTIAL]: hidden.get(host.name) } : host));
}

/** Records, and hosts that were loaded before. */
export function inventoryOf(given: readonly unknown[], place: string): Inventory {
  checkHostCount(given.length, place);
  const records = given.map((one) => {
    if (!isObject(one) || !('transport' in one)) return one;
    const { transport: _, address, ...record } = one;
    if (String(record.host).includes(String(address))) return record;
    throw new FleetError(`the address of ${record.name} is not that of its "host"`, {
      place,
      remedy: 'To connect elsewhere, change "host", and leave out "address" and "transport".',
    });
  });
  return mergeEntries(entriesOf(records, { place, folder: process.cwd() }));
}
