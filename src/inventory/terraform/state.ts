// Every shape of state becomes one list of resources. No error here quotes the state, which holds secrets.
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { listSome } from '../../support/text.js';
import { warn } from '../context.js';
import { isTerraform } from '../format.js';
import { unflatten } from './flat.js';
import type { TerraformAttributes } from './types.js';

export interface Resource {
  /** Such as `module.app["eu"].aws_instance.web[0]`. */
  address: string;
  type: string;
  /** `managed`, or `data` for a data source. */
  mode: string;
  /** The provider's configuration, where the state names it. */
  provider?: unknown;
  attributes: TerraformAttributes;
  /** The values among its tags and variables that Terraform marks as sensitive. */
  sensitive: string[];
}

type Node = Record<string, unknown>;

const MAY_BECOME_TAGS = /tag|label|metadata|^var|^value$/;

/** The current instances of every resource; deposed ones are left out. */
export function resourcesOf(state: unknown, place: string): Resource[] {
  const fail = (cause: string, remedy: string): never => {
    throw new FleetError(cause, { place, remedy });
  };
  if (!isTerraform(state))
    return fail('is not a Terraform state', 'Give a state file, or the output of `terraform show -json`.');
  if (isEncrypted(state))
    fail('is an encrypted OpenTofu state', 'Name its working directory, or pipe in `tofu state pull`.');
  if (typeof state.version === 'number' && state.version > 4) {
    fail('is in a newer state format than fleet reads (1 to 4)', 'Pipe in `terraform show -json`.');
  }
  const shown = nodeAt(nodeAt(state, 'prior_state') ?? state, 'values');
  const resources = [
    ...fromShow(nodeAt(shown, 'root_module') ?? {}),
    ...nodesIn(state.resources).flatMap(fromV4),
    ...nodesIn(state.modules).flatMap(fromV3),
  ];
  const odd = resources.filter(({ mode }) => mode !== 'managed' && mode !== 'data').map(({ address }) => address);
  if (odd.length > 0) warn(`${place}: left out, since their "mode" is neither "managed" nor "data": ${listSome(odd)}`);
  if (resources.length > 0) return resources;
  if (state.backend || state.remote) {
    fail(
      'holds only the settings of a backend, which keeps the state itself',
      'Name the working directory, or pipe in `terraform state pull`.',
    );
  }
  throw emptyState(place);
}

export function isEncrypted(state: unknown): boolean {
  return isObject(state) && 'encrypted_data' in state;
}

export function emptyState(place: string): FleetError {
  return new FleetError('the state is empty', {
    place,
    remedy: 'Has it been applied, and is this the right workspace?',
  });
}

function fromV4(resource: Node): Resource[] {
  return nodesIn(resource.instances)
    .filter((instance) => !instance.deposed)
    .map((instance) => {
      const attributes = nodeAt(instance, 'attributes') ?? unflatten(instance.attributes_flat);
      const paths = Array.isArray(instance.sensitive_attributes) ? instance.sensitive_attributes : [];
      const sensitive = paths.flatMap((path) => {
        const keys = nodesIn(path).map(({ value }) => String(isObject(value) ? value.value : value));
        return MAY_BECOME_TAGS.test(keys[0] ?? '') ? marked(keys.reduce<unknown>(childAt, attributes), true) : [];
      });
      const provider = instance.provider ?? resource.provider;
      const { address, type, mode } = identify(resource.module, resource, instance.index_key);
      return { address, type, mode, provider, attributes, sensitive };
    });
}

/** Terraform 0.12 leaves the module and the index out of a resource's own `address`. */
function fromShow(module: Node): Resource[] {
  const own = nodesIn(module.resources)
    .filter((resource) => !resource.deposed_key)
    .map((resource) => {
      const attributes = nodeAt(resource, 'values') ?? {};
      const sensitive = Object.entries(nodeAt(resource, 'sensitive_values') ?? {}).flatMap(([key, marks]) =>
        MAY_BECOME_TAGS.test(key) ? marked(attributes[key], marks) : [],
      );
      const { address, type, mode } = identify(module.address, resource, resource.index);
      return { address, type, mode, attributes, sensitive };
    });
  return own.concat(nodesIn(module.child_modules).flatMap(fromShow));
}

function fromV3(module: Node): Resource[] {
  const path = Array.isArray(module.path) ? module.path.slice(1).map((name) => `module.${name}`) : [];
  return Object.entries(nodeAt(module, 'resources') ?? {}).flatMap(([key, resource]) => {
    const [, data, type, name, index] = /^(data\.)?([^.]+)\.([^.]+)(?:\.(\d+))?$/.exec(key) ?? [];
    const instance = nodeAt(resource, 'primary') ?? nodesIn(childAt(resource, 'tainted'))[0];
    if (!type || !instance) return [];
    const identity = identify(path.join('.'), { mode: data && 'data', type, name }, index && Number(index));
    const attributes = { id: instance.id, ...unflatten(instance.attributes) };
    return [{ ...identity, provider: childAt(resource, 'provider'), attributes, sensitive: [] }];
  });
}

function identify(
  module: unknown,
  { mode = 'managed', type, name }: Node,
  index: unknown,
): Pick<Resource, 'address' | 'type' | 'mode'> {
  const address = `${module ? `${module}.` : ''}${mode === 'data' ? 'data.' : ''}${type}.${name}`;
  return {
    address: index == null ? address : `${address}[${JSON.stringify(index)}]`,
    type: String(type),
    mode: String(mode),
  };
}

/** The scalars in `value` that `marks` covers: it is `true`, or has the value's shape. */
function marked(value: unknown, marks: unknown): string[] {
  if (!marks || value == null) return [];
  if (typeof value !== 'object') return marks === true ? [String(value)] : [];
  return Object.entries(value).flatMap(([key, inner]) => marked(inner, marks === true || childAt(marks, key)));
}

function childAt(parent: unknown, key: string): unknown {
  return typeof parent === 'object' && parent !== null ? (parent as Node)[key] : undefined;
}

function nodeAt(parent: unknown, key: string): Node | undefined {
  const child = childAt(parent, key);
  return isObject(child) ? child : undefined;
}

function nodesIn(list: unknown): Node[] {
  return Array.isArray(list) ? list.filter(isObject) : [];
}
