import { dirname } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { blameUserCode, importUserModule } from '../support/user-module.js';
import { type Entry, entriesOf } from './entry.js';
import { checkHostCount } from './limits.js';
import { kindOf } from './values.js';

/** Reads a module whose default export is a list of hosts, or a function that returns one. */
export async function readModule(file: string): Promise<Entry[]> {
  const place = displayPath(file);
  // A server loads the same file for every run, and must not get the hosts of an earlier one.
  const { default: exported } = await importUserModule(file, { fresh: true });
  let hosts: unknown;
  try {
    hosts = await (typeof exported === 'function' ? exported() : exported);
  } catch (error) {
    throw blameUserCode(error, file);
  }
  if (!Array.isArray(hosts)) {
    const gives = `its default export gives ${kindOf(hosts)}, not a list of hosts`;
    throw new FleetError(exported === undefined ? 'has no default export' : gives, {
      place,
      remedy: "Example: export default ['web1', 'web2'];",
    });
  }
  const records = hosts.flat();
  checkHostCount(records.length, place);

  return entriesOf(records, { place, folder: dirname(file) });
}
