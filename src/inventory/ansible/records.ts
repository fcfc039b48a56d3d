// Turns Ansible's groups and variables into host records.
import { isObject, type Json } from '../../support/json.js';
import { listSome } from '../../support/text.js';
import type { Tags } from '../../tags/match.js';
import { warn } from '../context.js';
import { CONFIDENTIAL, type Entry, type RecordWithSecrets } from '../entry.js';
import { setTag } from '../record-tags.js';
import { isPluralSecretName, isPrivateKey, isSecretName, isTokenName } from '../secret-names.js';
import { isMiscased, isTemplate, isVaulted, type Note, takeConnection, takePasswords } from './connection.js';
import type { Host, Model, Vars } from './model.js';
import { meaningOf, textOf } from './typed.js';

interface Sources {
  place: string;
  groupFiles?: Map<string, Vars>;
  hostFiles?: Map<string, Vars>;
  /** Further variables that must not become tags. */
  isSecret?(name: string, value: string): boolean;
}

export function toEntries(model: Model, sources: Sources): Entry[] {
  // One warning for each cause, however many hosts share it.
  const notes = new Map<string, Set<string>>();
  const entries: Entry[] = [];
  for (const host of model.hosts.values()) {
    const note: Note = (message) => notes.set(message, (notes.get(message) ?? new Set()).add(host.name));
    const record = toRecord(host, model, sources, note);
    if (record) entries.push({ record, place: host.place, folder: host.folder });
  }
  for (const [message, names] of notes) warn(`${sources.place}: ${message}: ${listSome([...names])}`);
  return entries;
}

function toRecord(host: Host, model: Model, sources: Sources, note: Note): RecordWithSecrets | undefined {
  const groups = model.ancestry(host);
  // Ansible's precedence, weakest first.
  const layers = [
    ...groups.map((group) => group.vars),
    ...groups.map((group) => sources.groupFiles?.get(group.name)),
    host.vars,
    sources.hostFiles?.get(host.name),
  ];
  const vars: Vars = new Map();
  for (const layer of layers) for (const [key, value] of layer ?? []) vars.set(key, value);
  const connection = takeConnection(host, vars, note);
  if (!connection) return undefined;
  const { passwords, secrets } = takePasswords(vars, note);
  const tags: Tags = {};
  for (const { name } of groups) if (name !== 'all' && name !== 'ungrouped') setTag(tags, name, true);

  /** A value without what must not be shown, or undefined if that is all of it. */
  const shareable = (given: unknown, key: string, path: string): Json | undefined => {
    const value = meaningOf(given);
    if (isVaulted(value)) {
      note(`${path} is encrypted with Ansible Vault, and is left out of`);
      return undefined;
    }
    if (Array.isArray(value))
      return value.map((item, i) => shareable(item, key, `${path}.${i}`)).filter((item) => item !== undefined);
    if (isObject(value)) {
      if ('__ansible_unsafe' in value) return shareable(value.__ansible_unsafe, key, path);
      const parent = isPluralSecretName(key) || (isSecretName(key) && key.endsWith('s')) ? key : undefined;
      const pairs = Object.entries(value).map(([inner, item]) => [
        inner,
        shareable(item, parent ?? inner, `${path}.${inner}`),
      ]);
      return Object.fromEntries(pairs.filter(([, item]) => item !== undefined));
    }
    if (typeof value !== 'string' && typeof value !== 'number') return value as Json;
    const secret = isSecretName(key) || isPrivateKey(String(value)) || sources.isSecret?.(key, String(value));
    if (isTemplate(value)) note(`${path} holds Jinja, which fleet does not evaluate, on`);
    else if (secret && value !== '') secrets[path] = textOf(given);
    else if (isTokenName(key) && value !== '')
      note(`${path} is a tag, which fleet prints and stores; to hide it, end its name in _secret on`);
    return secret ? undefined : value;
  };
  for (const [key, raw] of vars) {
    if (isMiscased(key)) note(`${key} is not in lower case, so as in Ansible it does not set the connection of`);
    const value = shareable(raw, key, key);
    if (value === undefined) continue;
    // Otherwise `--tags GROUP` would also select hosts that merely have the variable.
    const clashes = model.groups.has(key) && model.hasMembers(key);
    if (clashes) note(`the variable ${key} has a group's name, so it is the tag var_${key} on`);
    setTag(tags, clashes ? `var_${key}` : key, value);
  }
  const record: RecordWithSecrets = { name: host.name, ...connection, tags };
  if (Object.keys(secrets).length > 0) record[CONFIDENTIAL] = { passwords, secrets };
  return record;
}
