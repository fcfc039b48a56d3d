// A task's defaults and parameters, and how a shell script sees them.
import { FleetError } from '../support/errors.js';
import { isObject, isPlainObject, type Json, MAX_DEPTH } from '../support/json.js';

export type Settings = { [key: string]: Json };

/** Objects merge key by key at any depth. Any other value, a list too, replaces the default. */
export function merge(defaults: Settings, given: Settings): Settings {
  const merged = new Map(Object.entries(defaults));
  for (const [key, value] of Object.entries(given)) {
    const old = merged.get(key);
    merged.set(key, isObject(old) && isObject(value) ? merge(old as Settings, value as Settings) : value);
  }
  return Object.fromEntries(merged);
}

/** The text of every value, by its dotted path. */
export function flatten(settings: Settings, sparrow: boolean): Map<string, string> {
  const texts = new Map<string, string>();
  const visit = (value: Json, path: string): void => {
    texts.set(path, textOf(value, sparrow));
    if (typeof value !== 'object' || value === null) return;
    for (const [key, inner] of Object.entries(value)) visit(inner, `${path}.${key}`);
  };
  for (const [key, value] of Object.entries(settings)) visit(value, key);
  return texts;
}

export function textOf(value: Json, sparrow: boolean): string {
  if (value === null) return '';
  if (typeof value === 'boolean' && sparrow) return value ? 'True' : 'False';
  if (!Array.isArray(value)) return typeof value === 'object' ? JSON.stringify(value) : String(value);
  const items = value.map((item) => textOf(item, sparrow));
  return sparrow ? `(${items.join(' ')})` : items.join('\n');
}

/** Sparrow turns a list under `args` into a command line: an inner list holds flags, and an object options. */
export function withSparrowArgs(settings: Settings): Settings {
  if (!Array.isArray(settings.args)) return settings;
  const flag = (name: Json): string => textOf(name, true).replace(/^(?!-)/, '--');
  const words = settings.args.flatMap((item) => {
    if (Array.isArray(item)) return item.map(flag);
    if (!isObject(item)) return textOf(item, true);
    return Object.entries(item).map(([name, value]) => flag(name) + textOf(value, true).replace(/^(?!=)/, ' '));
  });
  return { ...settings, args: words.join(' ') };
}

/** Refuses what JSON would drop or change, such as the `undefined` of a missing tag. */
export function checkSettings(value: unknown, path = 'params', depth = 0): void {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return;
  if (depth === MAX_DEPTH) throw new FleetError(`params are nested deeper than the limit of ${MAX_DEPTH} levels`);
  const plain = isPlainObject(value);
  if (plain || Array.isArray(value)) {
    for (const [key, inner] of Object.entries(value)) checkSettings(inner, `${path}.${key}`, depth + 1);
  } else if (value === undefined) {
    throw new FleetError(`${path} is undefined`, { remedy: 'Is a tag, a config key or a variable missing?' });
  } else throw new FleetError(`${path} must be text, a number, a boolean, null, an array or a plain object`);
}
