import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { parseData } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';
import { isModulePath } from '../support/user-module.js';
import type { Entry } from './entry.js';
import { readModule } from './module.js';

/** Reads one value of `--hosts`. */
export async function readSource(source: string): Promise<Entry[]> {
  if (isModulePath(source)) return readModule(resolve(source));
  if (!existsSync(source) && !/\/|\.(ya?ml|json)$/.test(source)) {
    return source.split(',').map((record) => ({ record, place: '--hosts', folder: '.' }));
  }
  const place = displayPath(source);
  const data = await parseData(await readTextFile(source), source.endsWith('.json') ? 'json' : 'yaml', place);
  const list = Array.isArray(data) ? data : (data as { hosts?: unknown } | null)?.hosts;
  if (!Array.isArray(list)) throw new FleetError('is not a list of hosts', { place });
  return list.map((record, i) => ({ record, place: `${place}, host ${i + 1}`, folder: dirname(source) }));
}
