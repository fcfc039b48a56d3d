import { isIP } from 'node:net';
import { FleetError } from '../../support/errors.js';
import { listSome } from '../../support/text.js';
import { prefersPrivate, warn } from '../context.js';
import type { Origin } from '../entry.js';
import { checkHostCount } from '../limits.js';
import type { DiscoveredHost, HostRecord } from '../types.js';
import { DOCKER_BRIDGE } from './addresses.js';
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
  const withheld = machines.filter((machine) => machine.withheld).map(({ resource }) => resource.address);
  if (withheld.length > 0) warn(`${place}: sensitive tags are left out of: ${listSome(withheld)}`);
  const bridged = hosts.filter(({ host }) => host === DOCKER_BRIDGE).map(({ name, host }) => name ?? host);
  if (bridged.length > 0)
    warn(
      `${place}: ${DOCKER_BRIDGE} is Docker's bridge, and may lead to this machine instead of: ${listSome(bridged)}`,
    );
  warnOfSharedAddresses(hosts, place);
  return hosts;
}

function addressOf(machine: Machine, preferPrivate: boolean): string | undefined {
  const [inside] = machine.private;
  const { host } = machine.connection;
  const described = host !== undefined && machine.bridges?.includes(host) ? undefined : host;
  return (preferPrivate ? inside : undefined) ?? described ?? machine.public[0] ?? inside;
}

function toHost(machine: Machine, address: string, name: string): DiscoveredHost {
  const { tags, zone } = machine;
  const [outside, inside] = [machine.public.find(isIP), machine.private.find(isIP)];
  tags[machine.provider] = true;
  tags.terraform_resource = machine.resource.address;
  if (outside) tags.public_ip = outside;
  if (inside) tags.private_ip = inside;
  // A zone tag of the user's own, such as zone=dmz, is what their selections mean.
  if (zone) tags.zone ??= zone;
  return Object.assign({ name, host: address }, machine.connection, { host: address, tags });
}

/** Two networks may use one private address, and only one of the machines is behind it from here. */
function warnOfSharedAddresses(hosts: HostRecord[], place: string): void {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const { host, jump, port } of hosts)
    if (!jump && !port) (seen.has(host) && isIP(host) ? shared : seen).add(host);
  if (shared.size > 0) warn(`${place}: several machines have the same address: ${listSome([...shared])}`);
}

function tally<Item>(items: Item[]): Map<Item, number> {
  const times = new Map<Item, number>();
  for (const item of items) times.set(item, (times.get(item) ?? 0) + 1);
  return times;
}
