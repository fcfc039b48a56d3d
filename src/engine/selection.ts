import { loadInventory } from '../inventory/load.js';
import type { Inventory, InventoryHost } from '../inventory/types.js';
import { parseExpression } from '../tags/parse.js';
import { select } from '../tags/select.js';
import type { HostSelection } from './spec.js';

export interface Selected {
  inventory: Inventory;
  selected: InventoryHost[];
}

/** Loads an inventory, unless its hosts are `known` already, and selects from it. */
export async function selectHosts(
  selection: HostSelection,
  warn: (message: string) => void,
  known?: Inventory,
): Promise<Selected> {
  // Checked first, so that a slip in an expression is reported before a slow inventory script runs.
  if (selection.tags !== undefined) parseExpression(selection.tags, '--tags');
  const inventory = known ?? (await loadInventory(selection.sources, { private: selection.private, warn }));
  const selected = select(inventory.hosts, selection, warn);
  return { inventory, selected: selection.narrow ? select(selected, selection.narrow, warn) : selected };
}
