import { withOptions } from './context.js';
import type { Entry } from './entry.js';
import { checkHostCount } from './limits.js';
import { mergeEntries } from './merge.js';
import { readSource } from './source.js';
import type { Inventory, LoadOptions } from './types.js';

/** Reads and merges the values of `--hosts`. */
export async function loadInventory(sources: string[], options: LoadOptions): Promise<Inventory> {
  return withOptions(options, async () => {
    let entries: Entry[] = [];
    for (const source of new Set(sources)) {
      entries = entries.concat(await readSource(source));
      checkHostCount(entries.length, source);
    }
    return mergeEntries(entries);
  });
}
