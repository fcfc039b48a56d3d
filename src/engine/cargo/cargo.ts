// All that a worker needs of a run, as one file in the store. It is removed when the run ends.

import { chmodSync, existsSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { InventoryHost } from '../../inventory/types.js';
import { pack } from '../../scenario/packing.js';
import type { Project } from '../../scenario/project.js';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import type { Json } from '../../support/json.js';
import type { Secrets } from '../../support/secrets.js';
import { isFolder } from '../../support/system.js';
import { arrive } from '../../support/travel.js';
import type { Plan } from '../plan.js';
import { checkPlainData, concealHost } from '../sent.js';
import { projectOf } from '../setting.js';
import type { RunSpec } from '../spec.js';
import { type Entry, Hold } from './hold.js';
import { holdsPrivateKey } from './private.js';

export const CARGO_NAME = 'cargo';

interface Cargo {
  spec: Pick<RunSpec, (typeof TRAVELLING)[number]>;
  project?: Project;
  hosts: InventoryHost[];
  /** Packed. */
  config: Json;
  /** By name, where the run's own `--ssh-config` leads. */
  destinations: [name: string, destination: string][];
  entries: [path: string, Entry][];
  withheld: string[];
}

/** The rest of a spec is the controller's business, or each worker's own. */
const TRAVELLING = [
  ...(['cwd', 'work', 'stash', 'repo', 'sudo', 'dryRun'] as const),
  ...(['lock', 'timeoutMs', 'bootstrap', 'bootstrapTimeoutMs'] as const),
];

export async function packCargo(plan: Plan, destinations: Cargo['destinations']): Promise<Buffer> {
  const { spec, inventory, selected, config, secrets, user } = plan;
  const place = spec.config && displayPath(spec.config);
  checkPlainData(config, 'config', { place, remedy: 'Move it to a file that the scenario imports.' });
  const hosts = [...new Map([...inventory.hosts, ...selected].map((host) => [host.name, host])).values()];
  const { work } = spec;
  const data = {
    config,
    inventory: hosts.map(({ tags }) => tags),
    stash: spec.stash,
    command: 'scenario' in work ? '' : work,
  };
  for (const [what, value] of Object.entries(data)) {
    const text = JSON.stringify(value ?? '');
    if (holdsPrivateKey(secrets.mask(text))) {
      throw new FleetError(`the ${what} holds a private key, and so cannot travel to the workers`, {
        remedy: "Put it in each worker's --secrets, and read it with run.secret().",
      });
    }
    if (secrets.mask(text) !== text)
      user.warn(`the ${what} holds a secret: each worker puts in its own secret of that name`);
  }
  const privateFiles = [spec.secrets, spec.identity].flatMap((file) =>
    file && existsSync(file) ? realpathSync(file) : [],
  );
  const hold = new Hold(secrets, privateFiles);
  if ('scenario' in work) {
    const { Gatherer } = await import('./gather.js');
    await new Gatherer(hold).scenario(resolve(work.scenario), [config, data.inventory]);
  } else if ('task' in work && existsSync(work.task)) hold.add(resolve(work.task));
  if (spec.repo && isFolder(spec.repo)) hold.add(spec.repo);
  for (const [path, why] of hold.withheld) {
    if (path.includes('/node_modules/')) continue;
    user.warn(`${displayPath(path)} ${why}, so it does not travel to the workers: a step that needs it will fail`);
  }
  const own = Object.fromEntries(TRAVELLING.map((key) => [key, spec[key]])) as Cargo['spec'];
  const cargo: Cargo = {
    spec: { ...own, stash: secrets.conceal(own.stash), work: concealWork(work, secrets) },
    hosts: hosts.map((host) => concealHost(host, secrets)),
    config: secrets.conceal(pack(config)),
    project: await projectOf(spec),
    destinations,
    entries: [...hold.entries],
    withheld: [...hold.withheld.keys()],
  };
  return gzipSync(JSON.stringify(cargo), { level: 1 });
}

function concealWork(work: RunSpec['work'], secrets: Secrets): RunSpec['work'] {
  if ('task' in work) return { ...work, params: secrets.conceal(work.params) };
  return 'command' in work ? secrets.conceal(work) : work;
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
  // A link to nowhere: a listing of its folder is then whole, and reading it fails.
  for (const path of cargo.withheld) symlinkSync('.fleet-withheld', here(path));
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
