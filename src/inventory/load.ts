import { FleetError } from '../support/errors.js';
import { withOptions } from './context.js';
import type { Entry } from './entry.js';
import { checkHostCount } from './limits.js';
import { mergeEntries } from './merge.js';
import { readSource } from './source.js';
import type { Inventory, LoadOptions } from './types.js';

const NO_HOSTS = 'Add one, or mend what a warning above names.';

/** Reads and merges the values of `--hosts`. */
export async function loadInventory(sources: string[], options: LoadOptions): Promise<Inventory> {
  return withOptions(options, async () => {
    let entries: Entry[] = [];
    for (const source of new Set(sources)) {
      entries = entries.concat(await readSource(source));
      checkHostCount(entries.length, source);
    }
    if (entries.length === 0) throw new FleetError('has no hosts', { place: sources.join(', '), remedy: NO_HOSTS });
    return mergeEntries(entries);
  });
}
