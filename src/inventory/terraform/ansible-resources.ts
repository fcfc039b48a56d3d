// The ansible_host resources of the ansible/ansible and nbering/ansible providers.
import { isObject } from '../../support/json.js';
import { Model } from '../ansible/model.js';
import { toEntries } from '../ansible/records.js';
import type { Origin, RecordWithSecrets } from '../entry.js';
import type { DiscoveredHost } from '../types.js';
import { isPrivate, usableAddresses } from './addresses.js';
import type { Machine } from './machines.js';
import { textsAt } from './paths.js';
import type { Resource } from './state.js';

const DEFAULT_PRIORITY = { ansible_host: 50, ansible_group: 50, ansible_host_var: 60, ansible_group_var: 60 };
/** A state holds vault values decrypted, so more names count as secret than in Ansible's own files. */
const SECRET_NAME = /^vault_|(token|key|credentials?)$/i;

/** Adds these hosts to the machines. One that describes a machine of the same state becomes part of it. */
export function withAnsibleHosts(machines: Machine[], resources: Resource[], origin: Origin): Machine[] {
  const described = describedHosts(resources, origin);
  if (described.length === 0) return machines;
  const owners = new Map<string, Machine | undefined>();
  for (const machine of machines) {
    for (const address of new Set([...machine.public, ...machine.private, ...(machine.bridges ?? [])]))
      owners.set(address, owners.has(address) ? undefined : machine);
  }
  const merged = new Set<Machine>();
  const separate = described.filter(({ name, tags, connection }) => {
    const owner = (connection.port ?? 22) === 22 ? owners.get(connection.host ?? '') : undefined;
    if (!owner || merged.has(owner)) return true;
    merged.add(Object.assign(owner, { name, connection, tags: { ...owner.tags, ...tags, ansible: true } }));
    return false;
  });
  return machines.concat(separate);
}

function describedHosts(all: Resource[], { place, folder }: Origin): Machine[] {
  const priorityOf = ({ type, attributes }: Resource): number =>
    Number(attributes.variable_priority ?? DEFAULT_PRIORITY[type as keyof typeof DEFAULT_PRIORITY]);
  const resources = all.filter(({ type, mode }) => mode === 'managed' && Object.hasOwn(DEFAULT_PRIORITY, type));
  const model = new Model();
  model.folder = folder;
  const declared = new Map<string, Resource>();
  for (const resource of resources.sort((a, b) => priorityOf(a) - priorityOf(b))) {
    const { type, attributes, address } = resource;
    const [name] = textsAt(attributes, ['inventory_hostname', 'inventory_group_name', 'name']);
    if (!name) continue;
    const at = `${place}, ${address}`;
    const given = type.endsWith('_var')
      ? { [String(attributes.key)]: attributes.value }
      : (attributes.variables ?? attributes.vars);
    const vars = Object.entries(isObject(given) ? given : {});
    if (type.startsWith('ansible_group')) {
      const group = model.group(name, at);
      for (const [key, value] of vars) model.setGroupVar(group, key, value);
      for (const child of textsAt(attributes, ['children[]'])) model.group(child, at).parents.add(group);
      continue;
    }
    const host = model.host(name, model.group('all', at), at);
    for (const group of textsAt(attributes, ['groups[]'])) host.groups.add(model.group(group, at));
    for (const [key, value] of vars) host.vars.set(key, value);
    if (type === 'ansible_host') declared.set(name, resource);
  }
  const sensitive = new Set(resources.flatMap((resource) => resource.sensitive));
  const isSecret = (name: string, value: string): boolean => SECRET_NAME.test(name) || sensitive.has(value);
  return toEntries(model, { place, isSecret }).flatMap(({ record }) => {
    const { name, tags, ...connection } = record as DiscoveredHost & RecordWithSecrets;
    const resource = declared.get(name);
    if (!resource) return [];
    const addresses = usableAddresses([connection.host]);
    const sides = { public: addresses.filter((address) => !isPrivate(address)), private: addresses.filter(isPrivate) };
    return [{ resource, provider: 'ansible', name, tags, connection, ...sides }];
  });
}
