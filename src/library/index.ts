// What a program calls. The heavy parts are loaded when they are used, since every hosts.ts may import 'fleet'.
import type { InventoryHost } from '../inventory/types.js';
import { FleetError } from '../support/errors.js';
import type { Tags } from '../tags/match.js';
import { select as selectHosts } from '../tags/select.js';
import { checkOptions, SELECT_OPTIONS, selectionOf } from './options.js';
import type { InventoryOptions, RunOptions, RunResult, SelectOptions } from './types.js';

/**
 * Runs a scenario as `fleet run` does, and resolves however the builds end. It rejects with a FleetError only if no host
 * was touched, and it neither prints nor exits.
 *
 * @example
 * const { status } = await run({ hosts: 'hosts.ts', tags: 'web', signal: AbortSignal.timeout(600_000) });
 */
export async function run(options: RunOptions = {}): Promise<RunResult> {
  return (await import('./run.js')).startRun(options);
}

/**
 * The hosts of one or more values of `--hosts`, checked and merged.
 *
 * @example
 * const hosts = await loadInventory(['hosts.yaml', 'terraform.tfstate']);
 */
export async function loadInventory(
  sources: string | readonly string[] = 'hosts.ts',
  options: InventoryOptions = {},
): Promise<InventoryHost[]> {
  return (await import('./inventory.js')).loadHosts(sources, options);
}

/**
 * The hosts that a tag expression means. As with `--tags`, an empty one is an error, and so is selecting no host.
 *
 * @example
 * const databases = select(hosts, 'database,prod');
 */
export function select<Host extends { name: string; tags: Tags }>(
  hosts: readonly Host[],
  selection: string | SelectOptions,
): Host[] {
  if (!Array.isArray(hosts))
    throw new FleetError('takes a list of hosts', {
      place: 'select()',
      remedy: 'Is an await missing before loadInventory()?',
    });
  const options = typeof selection === 'string' ? { tags: selection } : selection;
  checkOptions(options, SELECT_OPTIONS, 'select()');
  return selectHosts([...hosts], selectionOf(options, 'select()'), options.onWarning ?? (() => {}));
}
