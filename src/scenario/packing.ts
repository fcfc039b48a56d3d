// Results as they are kept for a resume.
import { FleetError } from '../support/errors.js';
import { isObject, isPlainObject, type Json, MAX_DEPTH } from '../support/json.js';

export type PackedProperty = [key: string, value: Json, enumerable: boolean];

/** Stands for a property that was too large to keep. */
export const OMITTED = { omitted: true };

/** Whether `unpack` would give it back. Promises count, since they are only the steps of `() => [one(), two()]`. */
export function survivesPacking(value: unknown, depth = 0): boolean {
  if (value instanceof Date || value instanceof Uint8Array || value instanceof Promise) return true;
  if (value instanceof URL) return true;
  if (value instanceof Map || value instanceof Set) return survivesPacking([...value], depth);
  if (Array.isArray(value) || isPlainObject(value)) {
    return depth < MAX_DEPTH && Object.values(value).every((item) => survivesPacking(item, depth + 1));
  }
  return value === null || ['string', 'number', 'boolean', 'undefined'].includes(typeof value);
}

/** JSON for a result, which may hold bytes, in properties that are hidden too. */
export function pack(value: unknown): Json {
  if (value instanceof Uint8Array) return { bytes: Buffer.from(value).toString('latin1') };
  if (value instanceof Date) return { date: value.getTime() };
  if (value instanceof URL) return { url: value.href };
  if (value instanceof Map) return { map: pack([...value]) };
  if (value instanceof Set) return { set: pack([...value]) };
  if (Array.isArray(value)) return value.map(pack);
  if (['undefined', 'function', 'symbol', 'bigint'].includes(typeof value)) return {};
  if (!isObject(value)) return value as Json;
  const properties = Object.entries(Object.getOwnPropertyDescriptors(value));
  return { object: properties.map(([key, { enumerable = false }]) => [key, pack(value[key]), enumerable]) };
}

export function unpack(value: Json): unknown {
  if (Array.isArray(value)) return value.map(unpack);
  if (!isObject(value)) return value;
  if (typeof value.bytes === 'string') return Buffer.from(value.bytes, 'latin1');
  if (typeof value.date === 'number') return new Date(value.date);
  if (typeof value.url === 'string') return new URL(value.url);
  if (value.map) return new Map(unpack(value.map as Json) as [unknown, unknown][]);
  if (value.set) return new Set(unpack(value.set as Json) as unknown[]);
  if (!value.object) return undefined;
  const properties = (value.object as PackedProperty[]).map(([key, item, enumerable]) => [
    key,
    isObject(item) && item.omitted
      ? { get: () => notKept(key) }
      : { value: unpack(item), enumerable, writable: true, configurable: true },
  ]);
  return Object.defineProperties({}, Object.fromEntries(properties));
}

function notKept(key: string): never {
  throw new FleetError(
    `the ${key} of a command from before the resume was not kept: the build had recorded too much output`,
    {
      remedy: 'Start the host afresh with fleet retry. Send large output to a file on the host.',
    },
  );
}
