// All that a worker needs of a run, as one file in the store. It is removed when the run ends.
import { chmodSync, existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { InventoryHost } from '../../inventory/types.js';
import { pack } from '../../scenario/journal.js';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { isPlainObject, type Json } from '../../support/json.js';
import { arrive } from '../../support/travel.js';
import type { Plan } from '../plan.js';
import type { RunSpec } from '../spec.js';
import { type Entry, Hold } from './hold.js';

export const CARGO_NAME = 'cargo';

/** Secrets are concealed in all of it. */
interface Cargo {
  spec: Pick<RunSpec, (typeof TRAVELLING)[number]>;
  hosts: InventoryHost[];
  /** Packed. */
  config: Json;
  entries: [path: string, Entry][];
  withheld: string[];
}

/** The rest of a spec is the controller's business, or each worker's own. */
const TRAVELLING = [
  ...(['cwd', 'work', 'stash', 'repo', 'sudo', 'dryRun'] as const),
  ...(['lock', 'timeoutMs', 'bootstrap', 'bootstrapTimeoutMs'] as const),
];

export async function packCargo({ spec, inventory, selected, config, secrets, user }: Plan): Promise<Buffer> {
  checkData(config, 'config', spec.config);
  const hosts = [...new Map([...inventory.hosts, ...selected].map((host) => [host.name, host])).values()];
  const privateFiles = [spec.secrets, spec.identity].flatMap((file) =>
    file && existsSync(file) ? realpathSync(file) : [],
  );
  const hold = new Hold(secrets, privateFiles);
  const { work } = spec;
  if ('scenario' in work) {
    const { Gatherer } = await import('./gather.js');
    await new Gatherer(hold).scenario(resolve(work.scenario), [config, hosts.map(({ tags }) => tags)]);
  } else if ('task' in work && existsSync(work.task)) hold.add(resolve(work.task));
  for (const [path, why] of hold.withheld) {
    if (path.includes('/node_modules/')) continue;
    user.warn(`${displayPath(path)} ${why}, so it does not travel to the workers: a step that needs it will fail`);
  }
  const own = Object.fromEntries(TRAVELLING.map((key) => [key, spec[key]])) as Cargo['spec'];
  const cargo: Cargo = {
    ...secrets.conceal({ spec: own, hosts, config: pack(config) }),
    entries: [...hold.entries],
    withheld: [...hold.withheld.keys()],
  };
  return gzipSync(JSON.stringify(cargo), { level: 1 });
}

/** Writes its files below `root`, an empty folder, and goes to the folder that stands for the controller's own. */
export function unpackCargo(bytes: Buffer, root: string): Cargo {
  const cargo: Cargo = JSON.parse(gunzipSync(bytes).toString());
  const here = (path: string): string => join(root, resolve('/', path));
  const partial = new Set<string>();
  for (const path of [join(cargo.spec.cwd, '.', 'x'), ...cargo.withheld, ...cargo.entries.map(([path]) => path)]) {
    mkdirSync(dirname(here(path)), { recursive: true });
    for (let folder = dirname(here(path)); folder.startsWith(root); folder = dirname(folder)) partial.add(folder);
  }
  // A folder comes after all that is in it, so its mode cannot get in the way.
  for (const [path, entry] of cargo.entries) {
    if (entry.type === 'link') symlinkSync(entry.target, here(path));
    else {
      if (entry.type === 'file') writeFileSync(here(path), entry.base64, { encoding: 'base64', flag: 'wx' });
      else mkdirSync(here(path), { recursive: true });
      partial.delete(here(path));
      chmodSync(here(path), entry.mode);
    }
  }
  arrive({ root, partial });
  process.chdir(here(cargo.spec.cwd));
  return cargo;
}

function checkData(value: unknown, path: string, file: string | undefined, depth = 0): void {
  if (value instanceof Date || value instanceof Uint8Array) return;
  const plain = Array.isArray(value) || isPlainObject(value);
  if (plain && depth < 100) {
    for (const [key, item] of Object.entries(value as object)) checkData(item, `${path}.${key}`, file, depth + 1);
  } else if (value !== null && !['string', 'number', 'boolean', 'undefined'].includes(typeof value)) {
    throw new FleetError(`${path.slice(0, 200)} is not plain data, and so cannot travel to the workers`, {
      place: file && displayPath(file),
      remedy: 'Move it to a file that the scenario imports.',
    });
  }
}
