import { extname } from 'node:path';
import type { Config } from '../scenario/types.js';
import { displayPath } from '../support/call-site.js';
import { parseData } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject, isPlainObject } from '../support/json.js';
import { readTextFile } from '../support/text-file.js';
import { blameUserCode, importUserModule, isModulePath } from '../support/user-module.js';

/** Reads `--config`. It is frozen, since every build shares it. */
export async function loadConfig(file: string | undefined, warn: (message: string) => void): Promise<Config> {
  if (file === undefined) return Object.freeze({});
  const place = displayPath(file);
  const format = extname(file).toLowerCase() === '.json' ? 'json' : 'yaml';
  const config = isModulePath(file)
    ? await fromModule(file)
    : ((await parseData(await readTextFile(file, warn), format, place)) ?? {});
  if (isObject(config)) return freeze(config);
  throw new FleetError('a config must be an object of names and values', {
    place,
    remedy: isModulePath(file)
      ? 'Give it a default export: export default { … }'
      : 'Write it as lines of "name: value".',
  });
}

async function fromModule(file: string): Promise<unknown> {
  const { default: exported } = await importUserModule(file);
  try {
    return await (typeof exported === 'function' ? exported() : exported);
  } catch (error) {
    throw blameUserCode(error, file);
  }
}

export function freeze<T>(value: T): T {
  const plain = Array.isArray(value) || isPlainObject(value);
  if (!plain || Object.isFrozen(value)) return value;
  for (const item of Object.values(Object.freeze(value) as object)) freeze(item);
  return value;
}
