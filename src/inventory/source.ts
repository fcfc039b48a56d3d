// Decides what one value of --hosts is. The readers of formats load only when they are needed.
import { existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { explainFileError, readTextFile } from '../support/text-file.js';
import { isModulePath } from '../support/user-module.js';
import { warn } from './context.js';
import { type Entry, entriesOf } from './entry.js';
import { checkHostCount } from './limits.js';
import { readModule } from './module.js';
import { isProgram, runScript } from './program.js';
import { expandRanges } from './ranges.js';
import { readStdin } from './stdin.js';

const FILE_EXTENSION =
  /\.([cm]?[jt]s|ya?ml|json|[ct]sv|txt|ini|cfg|conf|inv|list|lst|tfstate|backup|tf|toml|xlsx?|rb)$/i;
/** Usual names of inventories, which may also be host names: the extensions are countries' domains. */
const MAYBE_FILE = /^((hosts|inventory)([._]\w+)?|inventories|production|staging|[^@]*\.(sh|py|pl))$/i;

/** Reads one value of `--hosts`. */
export async function readSource(source: string): Promise<Entry[]> {
  if (source.trim() === '')
    throw new FleetError('is empty', { place: '--hosts', remedy: 'Is a shell variable unset?' });
  if (source === '-') {
    const { readContent } = await import('./content.js');
    return readContent(await readStdin(), { place: 'stdin', folder: '.' });
  }
  const kind = source === 'localhost' || source.startsWith('docker:') ? undefined : kindOfPath(source);
  if (kind === undefined) return readInline(source);
  const path = resolve(source);
  if (/(\.tf|\.tofu|\/\.terraform)$/.test(path)) {
    throw new FleetError('is part of a Terraform working directory, and holds no state', {
      place: displayPath(path),
      remedy: `Name the directory: --hosts ${displayPath(dirname(path))}`,
    });
  }
  if (kind === 'folder') return readFolder(path);
  const program = isProgram(path);
  if (!program && isModulePath(path)) return readModule(path);
  const origin = { place: displayPath(path), folder: dirname(path), [program ? 'program' : 'file']: path };
  const { readContent } = await import('./content.js');
  return readContent(program ? await runScript(path, ['--list']) : await readTextFile(path, warn), origin);
}

function kindOfPath(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch (error) {
    if (path.includes('/') && !path.includes(',')) throw explainFileError(error, path);
    return undefined;
  }
}

async function readFolder(folder: string): Promise<Entry[]> {
  const { isWorkingDirectory } = await import('./terraform/locate.js');
  if (!isWorkingDirectory(folder)) return (await import('./ansible/read.js')).readAnsible(folder);
  const { readTerraform } = await import('./terraform/read.js');
  return entriesOf(await readTerraform(folder, {}), { place: displayPath(folder), folder });
}

function readInline(list: string): Entry[] {
  const place = '--hosts';
  const items = list.split(',').map((item) => item.trim());
  for (const item of items) {
    if (item.startsWith('docker:')) continue;
    if (/^[.~]|[/\\]/.test(item) || (FILE_EXTENSION.test(item) && !item.includes('@'))) {
      const remedy = items.length > 1 ? 'Give each file its own --hosts.' : adviceFor(item);
      throw new FleetError(items.length > 1 ? 'a list holds hosts, not files' : 'no such file', {
        place: item,
        remedy,
      });
    }
  }
  if (items.length === 1 && MAYBE_FILE.test(list)) {
    throw new FleetError('no such file', { place: list, remedy: `If it is a host, add a comma: --hosts ${list},` });
  }
  const hosts: string[] = [];
  for (const item of items.filter(Boolean)) {
    for (const host of expandRanges(item, place)) hosts.push(host);
    checkHostCount(hosts.length, place);
  }
  if (hosts.length === 0) throw new FleetError('names no host', { place, remedy: 'Is a shell variable unset?' });
  return hosts.map((record) => ({ record, place, folder: '.' }));
}

function adviceFor(missing: string): string {
  const beside = ['yaml', 'yml', 'json', 'csv', 'ini', 'js'].map((extension) => `hosts.${extension}`).find(existsSync);
  if (missing !== 'hosts.ts') return 'Check the path, or name one with --hosts.';
  return beside ? `Did you mean --hosts ${beside}?` : 'Name an inventory with --hosts, or write one with `fleet init`.';
}
