import { isIP } from 'node:net';
import { FleetError } from '../../support/errors.js';
import { listSome } from '../../support/text.js';
import { prefersPrivate, warn } from '../context.js';
import type { Origin } from '../entry.js';
import { checkHostCount } from '../limits.js';
import type { DiscoveredHost, HostRecord } from '../types.js';
import { withAnsibleHosts } from './ansible-resources.js';
import { checkTypes } from './check-types.js';
import { fetchState, warnIfNotCurrent } from './locate.js';
import { findMachines, type Machine } from './machines.js';
import { RESOURCE_TYPES } from './resource-types.js';
import { resourcesOf } from './state.js';
import type { TerraformOptions } from './types.js';

/** The hosts in a state file, a working directory or, for `-`, stdin. */
export async function readTerraform(source: string, options: TerraformOptions): Promise<HostRecord[]> {
  checkTypes(options.types);
  const { state, origin } = await fetchState(source);
  return hostsOfState(state, origin, options);
}

export async function hostsOfState(state: unknown, origin: Origin, options: TerraformOptions): Promise<HostRecord[]> {
  const { place } = origin;
  const resources = resourcesOf(state, place);
  if (origin.file) await warnIfNotCurrent(origin.file);
  const machines = withAnsibleHosts(
    findMachines(resources, { ...RESOURCE_TYPES, ...options.types }),
    resources,
    origin,
  );
  checkHostCount(machines.length, place);
  if (machines.length === 0) {
    throw new FleetError('the state has no machine of a type that fleet knows', {
      place,
      remedy: 'Describe your type with the `types` option of terraform().',
    });
  }
  const names = tally(machines.map(({ name }) => name));
  const hosts: HostRecord[] = [];
  const unreachable: string[] = [];
  for (const machine of machines) {
    const { name, resource } = machine;
    const address = addressOf(machine, options.private ?? prefersPrivate());
    if (address === undefined) {
      unreachable.push(resource.address);
      continue;
    }
    const host = toHost(
      machine,
      address,
      name && names.get(name) === 1 && !/\p{Cc}/u.test(name) ? name : resource.address,
    );
    const mapped = options.map ? await options.map(host, resource.attributes) : host;
    if (mapped) hosts.push(mapped);
  }
  if (unreachable.length > 0) warn(`${place}: left out for lack of a usable address: ${listSome(unreachable, 100)}`);
  warnOfSharedAddresses(hosts, place);
  return hosts;
}

function addressOf(machine: Machine, preferPrivate: boolean): string | undefined {
  const [inside] = machine.private;
  return (preferPrivate ? inside : undefined) ?? machine.connection.host ?? machine.public[0] ?? inside;
}

function toHost(machine: Machine, address: string, name: string): DiscoveredHost {
  const tags = { ...machine.tags, [machine.provider]: true, terraform_resource: machine.resource.address };
  const known = { public_ip: machine.public.find(isIP), private_ip: machine.private.find(isIP), zone: machine.zone };
  // A zone tag of the user's own, such as zone=dmz, is what their selections mean.
  for (const [key, value] of Object.entries(known)) if (value && !(key === 'zone' && 'zone' in tags)) tags[key] = value;
  return { name, ...machine.connection, host: address, tags };
}

/** Two networks may use one private address, and only one of the machines is behind it from here. */
function warnOfSharedAddresses(hosts: HostRecord[], place: string): void {
  const direct = hosts.filter(({ host, jump, port }) => isIP(host) && !jump && !port).map(({ host }) => host);
  const shared = [...tally(direct)].filter(([, times]) => times > 1).map(([address]) => address);
  if (shared.length > 0) warn(`${place}: several machines have the same address: ${listSome(shared)}`);
}

function tally<Item>(items: Item[]): Map<Item, number> {
  const times = new Map<Item, number>();
  for (const item of items) times.set(item, (times.get(item) ?? 0) + 1);
  return times;
}
