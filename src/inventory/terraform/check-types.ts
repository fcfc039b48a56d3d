import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { didYouMean } from '../../support/suggest.js';

const SHARED = ['public', 'private', 'addresses', 'tags', 'joins'];
const TYPE_KEYS = [...SHARED, 'provider', 'name', 'zone', 'port'];
const JOIN_KEYS = [...SHARED, 'type', 'key', 'on', 'replaces'];
const SINGLE = ['provider', 'type', 'key', 'on', 'replaces'];

/** Checks a user's rows for the table of types. Nothing checks a module's types before it runs. */
export function checkTypes(types: object = {}): void {
  for (const [name, row] of Object.entries(types)) checkRow(row, TYPE_KEYS, `terraform(): types.${name}`);
}

function checkRow(row: unknown, keys: string[], place: string): void {
  const example = "Example: { public: ['ip_address'], tags: ['labels'] }";
  if (!isObject(row)) throw new FleetError('is not an object', { place, remedy: example });
  if (keys === JOIN_KEYS && !(row.type && row.key)) throw new FleetError('a join needs "type" and "key"', { place });
  for (const [key, value] of Object.entries(row)) {
    if (!keys.includes(key)) {
      throw new FleetError(`unknown key "${key}"`, {
        place,
        remedy: didYouMean(key, keys) ?? `The keys are ${keys.join(', ')}.`,
      });
    }
    if (SINGLE.includes(key) || value === undefined) continue;
    if (!Array.isArray(value)) throw new FleetError(`"${key}" is not a list`, { place, remedy: example });
    if (key === 'joins') for (const join of value) checkRow(join, JOIN_KEYS, `${place}.joins`);
  }
}
