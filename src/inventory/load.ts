import { FleetError } from '../support/errors.js';
import { listSome } from '../support/text.js';
import { warn, withOptions } from './context.js';
import type { Entry } from './entry.js';
import { checkHostCount } from './limits.js';
import { mergeEntries } from './merge.js';
import { isSecretName, isUnclearName } from './secret-names.js';
import { readSource } from './source.js';
import type { Inventory, InventoryHost, LoadOptions } from './types.js';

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
    const inventory = mergeEntries(entries);
    warnOfPasswordTags(inventory.hosts, sources.join(', '));
    return inventory;
  });
}

/** A record's own tags and a container's labels are taken as they are, whatever their names. */
function warnOfPasswordTags(hosts: InventoryHost[], place: string): void {
  const names = new Set<string>();
  for (const { tags } of hosts) {
    for (const name in tags) {
      const value = tags[name];
      if (typeof value === 'number' || (typeof value === 'string' && !/^(true|false|yes|no|)$/i.test(value)))
        names.add(name);
    }
  }
  const exposed = [...names].filter(isSecretName);
  if (exposed.length > 0)
    warn(
      `${place}: fleet prints and stores tags, so a password belongs in --secrets, and not in: ${listSome(exposed)}`,
    );
  const unclear = [...names].filter(isUnclearName);
  if (unclear.length > 0)
    warn(
      `${place}: fleet prints and stores tags, and these may hold a password: ${listSome(unclear)}. Move a password to --secrets, or end the name of its column or variable in "password".`,
    );
}
