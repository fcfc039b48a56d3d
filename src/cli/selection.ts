import { loadInventory } from '../inventory/load.js';
import type { Inventory, InventoryHost } from '../inventory/types.js';
import { FleetError } from '../support/errors.js';
import { parseExpression } from '../tags/parse.js';
import { select } from '../tags/select.js';
import type { Parsed, selectionFlags } from './flags.js';
import { warn } from './output.js';

type SelectionArgs = Parsed<typeof selectionFlags>;

/** Loads the inventory that the flags name, and selects from it. */
export async function selectHosts(args: SelectionArgs): Promise<{ inventory: Inventory; selected: InventoryHost[] }> {
  // Checked first, so that a slip in an expression is reported before a slow inventory script runs.
  for (const expression of args.tags ?? []) parseExpression(expression, '--tags');
  const set = Object.fromEntries((args.set ?? []).map(parseAssignment));
  const inventory = await loadInventory(sourcesOf(args), { private: args.private, warn });
  return { inventory, selected: select(inventory.hosts, { tags: args.tags?.join(), limit: args.limit, set }, warn) };
}

export function sourcesOf(args: SelectionArgs): string[] {
  const sources = [
    ...(args.hosts ?? []),
    ...(args.host ?? []),
    ...(args.localhost ? ['localhost'] : []),
    ...(args.docker ?? []).map((name) => `docker:${name}`),
  ];
  return sources.length > 0 ? sources : ['hosts.ts'];
}

function parseAssignment(text: string): [string, string] {
  const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(text) ?? [];
  if (!name)
    throw new FleetError(`"${text}" is not NAME=VALUE`, { place: '--set', remedy: 'Example: --set port=5400' });
  return [name, value];
}
