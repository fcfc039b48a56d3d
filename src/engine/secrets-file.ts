import { displayPath } from '../support/call-site.js';
import { parseData } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { readTextFile } from '../support/text-file.js';

/** Reads `--secrets` into names and values. */
export async function loadSecrets(
  file: string,
  user: { warn: (message: string) => void; ask?: (prompt: string) => Promise<string> },
): Promise<Map<string, string>> {
  const place = displayPath(file);
  const data = await parseData(await readTextFile(file, user.warn), 'yaml', place);
  if (!isObject(data)) throw new FleetError('secrets must be names with values', { place });
  return new Map(Object.entries(data).map(([name, value]) => [name, String(value)]));
}
