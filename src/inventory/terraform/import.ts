import { resolve } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { listSome } from '../../support/text.js';
import { withOptions } from '../context.js';
import { entriesOf } from '../entry.js';
import { mergeEntries } from '../merge.js';
import type { HostRecord, LoadOptions } from '../types.js';
import { readTerraform } from './read.js';

/** A state's hosts as plain records, fit to be written to a file. */
export async function importTerraform(source: string, options: LoadOptions): Promise<HostRecord[]> {
  const records = await withOptions(options, () => readTerraform(source === '-' ? source : resolve(source), {}));
  if (records.length === 0) {
    throw new FleetError('no machine has a usable address', {
      place: source === '.' ? 'this folder' : source,
      remedy: 'Refresh the state once they run. A loopback or link-local address does not count.',
    });
  }
  const { secrets } = mergeEntries(entriesOf(records, { place: source, folder: '.' }));
  if (secrets.size > 0) options.warn(`secrets are not written: ${listSome([...secrets.keys()])}`);
  return records.map((record) => Object.fromEntries(Object.entries(record)) as unknown as HostRecord);
}
