// Finds the machines among the resources, and follows the joins to their addresses and tags.
import type { Tags } from '../../tags/match.js';
import type { RecordWithSecrets } from '../entry.js';
import { DOCKER_BRIDGE, inOrderOfUse, isInnerBridge, isPrivate, usableAddresses } from './addresses.js';
import { textsAt } from './paths.js';
import type { Resource } from './state.js';
import { addTags } from './tags.js';
import type { TerraformFields, TerraformJoin, TerraformType } from './types.js';

export interface Machine {
  resource: Resource;
  provider: string;
  name?: string;
  zone?: string;
  public: string[];
  private: string[];
  /** Addresses of bridges inside the guest, which are a last resort. */
  bridges?: string[];
  tags: Tags;
  /** Whether tags were left out as secrets. */
  withheld?: boolean;
  /** Fields for its record, where the state says how to connect. */
  connection: Partial<Omit<RecordWithSecrets, 'tags' | 'name'>>;
}

/** An address that supersedes a machine's own. Of two claims to one address, the lower rank holds. */
interface Claim {
  address: string;
  machine: Machine;
  rank: number;
}

export function findMachines(resources: Resource[], types: Record<string, TerraformType>): Machine[] {
  const joined = joiner(resources);
  const present = new Set(resources.map(({ type }) => type));
  const claims: Claim[] = [];
  const machines: Machine[] = [];

  function gather(
    machine: Machine,
    from: Resource,
    fields: TerraformFields & { replaces?: boolean },
    rank: number,
  ): void {
    const at = (key: 'public' | 'private' | 'addresses'): string[] => {
      const found = usableAddresses(textsAt(from.attributes, fields[key]));
      // `addresses` is what a guest reports. One that the provider has assigned is real, though it ends in .1.
      const bridges = found.filter((address) =>
        key === 'addresses' ? isInnerBridge(address) : address === DOCKER_BRIDGE,
      );
      if (bridges.length === 0) return found;
      machine.bridges = [...(machine.bridges ?? []), ...bridges];
      return found.filter((address) => !bridges.includes(address));
    };
    if (fields.replaces) claims.push(...at('public').map((address) => ({ address, machine, rank })));
    else machine.public.push(...at('public'));
    machine.private.push(...at('private'));
    for (const address of at('addresses')) machine[isPrivate(address) ? 'private' : 'public'].push(address);
    if (!addTags(machine.tags, from, fields)) machine.withheld = true;
    fields.joins?.forEach((join, i) => {
      if (present.has(join.type)) for (const other of joined(from, join)) gather(machine, other, join, rank + i);
    });
  }

  for (const resource of resources) {
    const type = resource.mode === 'managed' && Object.hasOwn(types, resource.type) ? types[resource.type] : undefined;
    if (!type) continue;
    const { attributes, sensitive } = resource;
    const port = Number(textsAt(attributes, type.port)[0]);
    const machine: Machine = {
      resource,
      provider: type.provider ?? resource.type.split('_', 1)[0] ?? '',
      name: textsAt(attributes, type.name ?? ['name']).find((name) => !sensitive.includes(name)),
      zone: textsAt(attributes, type.zone)[0],
      public: [],
      private: [],
      tags: {},
      connection: port && port !== 22 ? { port } : {},
    };
    gather(machine, resource, type, 0);
    machines.push(machine);
  }
  settle(machines, claims);
  return machines;
}

/** A state keeps an instance's old address until the next refresh, though it may be somebody else's by now. */
function settle(machines: Machine[], claims: Claim[]): void {
  const owners = new Map<string, Machine>();
  const held = new Map<Machine, string[]>();
  for (const { address, machine } of claims.sort((a, b) => a.rank - b.rank)) {
    if (owners.has(address)) continue;
    owners.set(address, machine);
    held.set(machine, [...(held.get(machine) ?? []), address]);
  }
  for (const machine of machines) {
    const hasOther = machine.private.length > 0 || machine.public.length > 0 || held.has(machine);
    const lastResort = (machine.bridges ?? []).toSorted(
      (a, b) => Number(a === DOCKER_BRIDGE) - Number(b === DOCKER_BRIDGE),
    );
    machine.private = inOrderOfUse(hasOther ? machine.private : lastResort);
    machine.public = inOrderOfUse(machine.public);
    const own = held.get(machine) ?? [];
    const first = machine.public[0] ?? '';
    if (own.length === 0 && !owners.has(first)) continue;
    const stale = !own.includes(first);
    const kept = machine.public.filter((address) => !stale || address.includes(':'));
    machine.public = inOrderOfUse([...(own.includes(first) ? [first] : []), ...own, ...kept]);
  }
}

/** Looks joined resources up through an index, so that time grows in step with the state. */
function joiner(resources: Resource[]): (from: Resource, join: TerraformJoin) => Resource[] {
  const indexes = new Map<string, Map<string, Resource[]>>();
  function indexFor({ type, key }: TerraformJoin): Map<string, Resource[]> {
    const known = indexes.get(`${type} ${key}`);
    if (known) return known;
    const index = new Map<string, Resource[]>();
    for (const resource of resources) {
      if (resource.type !== type) continue;
      for (const id of idsAt(resource, key)) index.get(id)?.push(resource) ?? index.set(id, [resource]);
    }
    indexes.set(`${type} ${key}`, index);
    return index;
  }
  return (from, join) => {
    const index = indexFor(join);
    const found = idsAt(from, join.on ?? 'id').flatMap((id) => index.get(id) ?? []);
    // A name, or libvirt's small id, may recur in another region or on another hypervisor.
    if (join.on !== 'name' && from.type !== 'libvirt_domain') return found;
    const near = found.filter((other) => other.provider === from.provider);
    const beside = near.filter((other) => moduleOf(other) === moduleOf(from));
    return beside.length > 0 ? beside : near;
  };
}

function moduleOf({ address, type }: Resource): string {
  return address.slice(0, address.lastIndexOf(`${type}.`)).replace(/data\.$/, '');
}

function idsAt(resource: Resource, path: string): string[] {
  return textsAt(resource.attributes, [path]).map((id) => id.toLowerCase());
}
