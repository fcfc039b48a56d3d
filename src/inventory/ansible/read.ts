import { dirname, extname, join, resolve } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { isFolder } from '../../support/system.js';
import { listSome } from '../../support/text.js';
import { readTextFile } from '../../support/text-file.js';
import { isModulePath } from '../../support/user-module.js';
import { warn } from '../context.js';
import type { Entry, Origin } from '../entry.js';
import { formatOf } from '../format.js';
import { isProgram, runScript } from '../program.js';
import { readIni } from './ini.js';
import { isListing, readListing } from './listing.js';
import { Model } from './model.js';
import { toEntries } from './records.js';
import { readTree } from './tree.js';
import { filesUnder, readVarsFolder } from './vars-files.js';
import { parseAnsibleJson, parseAnsibleYaml } from './yaml-dialect.js';

const IGNORED = /^(group_vars|host_vars|vars_plugins)$|\.(pyc|pyo|swp|bak|rpm|md|txt|rst|orig|cfg|retry)$/;

/** Reads a file, a script, or a folder of them, as `ansible -i` would. */
export async function readAnsible(path: string): Promise<Entry[]> {
  const model = new Model();
  const files = isFolder(path) ? inventoriesIn(path) : [path];
  for (const file of files) {
    const program = isProgram(file);
    const text = program ? await runScript(file, ['--list']) : await readTextFile(file, warn);
    if (file !== path && !program && /^\s*$/.test(text.replace(/^(#.*|---)$/gm, ''))) continue;
    await addText(
      text,
      { place: displayPath(file), folder: dirname(file), [program ? 'program' : 'file']: file },
      model,
    );
  }
  return finish(model, displayPath(path), isFolder(path) ? path : dirname(path));
}

/** Reads what has been found to be an Ansible inventory. */
export async function readAnsibleText(text: string, origin: Origin): Promise<Entry[]> {
  const model = new Model();
  await addText(text, origin, model);
  return finish(model, origin.place, origin.file || origin.program ? origin.folder : undefined);
}

/** All are looked over before any script runs, in case this is some other folder. */
function inventoriesIn(folder: string): string[] {
  const place = displayPath(folder);
  const files = filesUnder(folder, (name) => !IGNORED.test(name));
  const remedy = 'A folder is read as an Ansible inventory, or as a Terraform working directory. Name a file instead.';
  if (files.length === 0) throw new FleetError('holds no inventory', { place, remedy });
  const foreign = files.find((file) => /\.(csv|tsv|tfstate)$/.test(file) || (isModulePath(file) && !isProgram(file)));
  if (foreign) throw new FleetError(`holds ${displayPath(foreign)}, which is no Ansible inventory`, { place, remedy });
  const ini = files.filter((file) => extname(file) === '.ini');
  if (ini.length === 0 || ini.length === files.length) return files;
  // Beside other files, one is often a script's settings, or hosts that were put aside.
  warn(`${place}: skipping ${listSome(ini.map(displayPath))}, as Ansible 2.14 does. To read one, drop its .ini.`);
  return files.filter((file) => extname(file) !== '.ini');
}

async function addText(text: string, origin: Origin, model: Model): Promise<void> {
  const { place } = origin;
  const format = formatOf(text, origin);
  model.folder = origin.folder;
  if (format === 'yaml') return readTree(await parseAnsibleYaml(text, place), place, model);
  if (format !== 'json') return readIni(text, place, model);
  const data = parseAnsibleJson(text, place);
  if (isListing(data) || (origin.program && isObject(data) && !isObject(data.all)))
    return readListing(data, origin, model);
  readTree(data, place, model);
}

async function finish(model: Model, place: string, folder: string | undefined): Promise<Entry[]> {
  if (model.hosts.size === 0) warn(`${place}: read as an Ansible inventory, it has no hosts`);
  if (folder === undefined) return toEntries(model, { place });
  for (const name of ['group_vars', 'host_vars']) {
    if (resolve(folder) === process.cwd() || !isFolder(name)) continue;
    warn(`${name}: not read, since it is not beside the inventory ${place}`);
  }
  return toEntries(model, {
    place,
    groupFiles: await readVarsFolder(join(folder, 'group_vars'), new Set(['all', 'ungrouped', ...model.groups.keys()])),
    hostFiles: await readVarsFolder(join(folder, 'host_vars'), model.hosts.keys()),
  });
}
