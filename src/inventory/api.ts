// What users' modules call. Each loads its reader only then, to keep `import 'fleet'` quick.
import { resolveFromCaller } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { checkOptionNames } from '../support/options.js';
import type { TerraformOptions } from './terraform/types.js';
import type { DiscoveredHost, HostRecord } from './types.js';

export interface DockerOptions {
  /** `KEY` or `KEY=VALUE`. A container must have every one that is given. */
  label?: string | string[];
}

/**
 * The machines in a Terraform or OpenTofu state.
 * @param path a state file, `show -json` output or a working directory, relative to the calling file; `-` is stdin
 * @param options or just its `map` function
 */
export function terraform(path: string, options?: Omit<TerraformOptions, 'map'>): Promise<DiscoveredHost[]>;
export function terraform(path: string, options: TerraformOptions | TerraformOptions['map']): Promise<HostRecord[]>;
export async function terraform(
  path: string,
  options: TerraformOptions | TerraformOptions['map'] = {},
): Promise<HostRecord[]> {
  const source = path === '-' ? path : resolveFromCaller(checkPath(path, 'terraform()'));
  const settings = typeof options === 'function' ? { map: options } : options;
  checkOptionNames(settings, ['private', 'map', 'types'], 'terraform()');
  const { readTerraform } = await import('./terraform/read.js');
  return readTerraform(source, settings);
}

/**
 * The hosts of an Ansible inventory.
 * @param path an INI, YAML or JSON file, a script or a folder, relative to the calling file
 */
export async function ansible(path: string): Promise<DiscoveredHost[]> {
  const source = resolveFromCaller(checkPath(path, 'ansible()'));
  const { readAnsible } = await import('./ansible/read.js');
  return (await readAnsible(source)).map(({ record }) => record as DiscoveredHost);
}

/** The running Docker containers, with their labels as tags. */
export async function docker(options: DockerOptions = {}): Promise<DiscoveredHost[]> {
  checkOptionNames(options, ['label'], 'docker()');
  const { readContainers } = await import('./docker.js');
  // `{ label: process.env.UNSET }` must not mean every container.
  return readContainers('label' in options ? [options.label].flat() : undefined);
}

function checkPath(path: unknown, place: string): string {
  if (typeof path === 'string' && path !== '') return path;
  throw new FleetError('needs a path', { place, remedy: 'Is an environment variable unset?' });
}
