import { parseJson } from '../support/data-file.js';
import { FleetError } from '../support/errors.js';
import { isObject } from '../support/json.js';
import { didYouMean } from '../support/suggest.js';
import { NAME, VERSION } from './reference.js';

const OPTIONAL = ['description', 'packages'];

export interface Manifest {
  place: string;
  /** Checked only on publishing, since a folder runs without them. */
  name: unknown;
  version: unknown;
  description: string;
  /** By the name of the system, or `default`. */
  packages: Map<string, string[]>;
}

export function parseManifest(text: string, place: string): Manifest {
  const data = parseJson(text, place);
  if (!isObject(data)) throw new FleetError('must be an object, with a name and a version', { place });
  // Other keys are let through, since Sparrow's manifests have many.
  for (const key of Object.keys(data)) {
    const remedy = OPTIONAL.includes(key) ? undefined : didYouMean(key, OPTIONAL);
    if (remedy) throw new FleetError(`unknown key "${key}"`, { place, remedy });
  }
  const { name, version, description = '', packages = [] } = data;
  if (typeof description !== 'string' || description.length > 1000) {
    throw new FleetError('description must be text of up to 1,000 characters', { place });
  }
  const lists = Object.entries(isObject(packages) ? packages : { default: packages });
  if (!lists.every(([, list]) => Array.isArray(list) && list.every((item) => typeof item === 'string'))) {
    throw new FleetError('packages must be a list of names, or such a list for each system', {
      place,
      remedy: 'Examples: ["curl"], or { "alpine": ["bind-tools"], "default": ["dnsutils"] }',
    });
  }
  // Each package manager has stricter rules of its own, but these are wrong for all.
  const odd = lists.flatMap(([, list]) => list as string[]).find((item) => !/^\w\S*$/.test(item));
  if (odd !== undefined) throw new FleetError(`${JSON.stringify(odd)} is not a package name`, { place });
  return { place, name, version, description, packages: new Map(lists as [string, string[]][]) };
}

export function identityOf({ name, version, place }: Manifest): { name: string; version: string } {
  if (typeof name !== 'string' || !NAME.test(name)) {
    throw new FleetError('name must be lower-case letters, digits, dots, dashes and underscores', { place });
  }
  if (typeof version !== 'string' || !VERSION.test(version)) {
    throw new FleetError('version must be three numbers, such as "1.2.0" or "1.2.0-rc.1"', { place });
  }
  return { name, version };
}
