import type { Inventory, LoadOptions } from './types.js';

/** Reads and merges the values of `--hosts`. */
export async function loadInventory(sources: string[], _options: LoadOptions): Promise<Inventory> {
  const hosts: Inventory['hosts'] = sources
    .flatMap((list) => list.split(','))
    .map((host) => ({ host, name: host, address: host, transport: host === 'localhost' ? 'local' : 'ssh', tags: {} }));
  return { hosts, passwords: new Map(), secrets: new Map() };
}
