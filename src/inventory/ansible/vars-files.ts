import { readdirSync, realpathSync } from 'node:fs';
import { extname, join } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { isPlainObject } from '../../support/json.js';
import { isFolder } from '../../support/system.js';
import { explainFileError, readTextFile } from '../../support/text-file.js';
import { warn } from '../context.js';
import type { Vars } from './model.js';
import { parseAnsibleYaml } from './yaml-dialect.js';

/** The first of these that exists is the only one read. */
const EXTENSIONS = ['', '.yml', '.yaml', '.json'];

/** Reads a group_vars or host_vars folder, for the groups or hosts that exist. */
export async function readVarsFolder(folder: string, names: Iterable<string>): Promise<Map<string, Vars>> {
  const byName = new Map<string, Vars>();
  if (!isFolder(folder)) return byName;
  const present = new Set(listFolder(folder));
  for (const name of names) {
    const entry = EXTENSIONS.map((extension) => name + extension).find((candidate) => present.has(candidate));
    if (entry === undefined) continue;
    const vars: Vars = new Map();
    for (const file of filesUnder(join(folder, entry), isVarsEntry)) {
      for (const [key, value] of await readVarsFile(file)) vars.set(key, value);
    }
    byName.set(name, vars);
  }
  return byName;
}

/** The files at a path, in Ansible's order. */
export function filesUnder(
  path: string,
  wanted: (name: string, isFolder: boolean) => boolean,
  above: string[] = [],
): string[] {
  if (!isFolder(path)) return [path];
  const real = realpathSync(path);
  if (above.includes(real)) {
    throw new FleetError('is a link to a folder that holds it', {
      place: displayPath(path),
      remedy: 'Remove the link.',
    });
  }
  return listFolder(path)
    .filter((name) => !name.startsWith('.') && !name.endsWith('~') && wanted(name, isFolder(join(path, name))))
    .flatMap((name) => filesUnder(join(path, name), wanted, [...above, real]));
}

function isVarsEntry(name: string, folder: boolean): boolean {
  return folder ? extname(name) === '' : EXTENSIONS.includes(extname(name));
}

function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    throw explainFileError(error, displayPath(folder));
  }
}

async function readVarsFile(file: string): Promise<[string, unknown][]> {
  const place = displayPath(file);
  const text = await readTextFile(file, warn);
  if (text.startsWith('$ANSIBLE_VAULT')) {
    warn(`${place}: is encrypted with Ansible Vault, so its variables are left out`);
    return [];
  }
  const data = await parseAnsibleYaml(text, place);
  if (data === null || isPlainObject(data)) return Object.entries(data ?? {});
  throw new FleetError('is not a mapping of variables', { place, remedy: 'Write YAML, as in "name: value".' });
}
