import { FleetError } from '../../support/errors.js';
import { isPlainObject } from '../../support/json.js';
import { warn } from '../context.js';
import { kindOf, quoted } from '../values.js';
import type { Group, Model } from './model.js';
import { meaningOf } from './typed.js';

/** Reads Ansible's YAML format: groups, each with `hosts`, `vars` and `children`. */
export function readTree(data: unknown, place: string, model: Model): void {
  if (isPlainObject(data) && typeof data.plugin === 'string') {
    throw new FleetError('configures an Ansible inventory plugin, which only Ansible can run', {
      place,
      remedy: 'Pipe it in: ansible-inventory -i FILE --list | fleet hosts --hosts -',
    });
  }
  if (Array.isArray(data)) {
    throw new FleetError('is a list, and in a folder or ansible() fleet expects Ansible groups', {
      place,
      remedy: 'Give this file a --hosts of its own.',
    });
  }
  const isGroup = (body: unknown): boolean =>
    body === null ||
    (isPlainObject(body) &&
      (Object.keys(body).length === 0 || ['hosts', 'vars', 'children'].some((key) => key in body)));
  if (!isPlainObject(data) || !Object.values(data).some(isGroup)) {
    throw new FleetError('is neither a list of hosts nor a mapping of Ansible groups', {
      place,
      remedy: 'Write a list such as [{ host: ADDRESS }], or groups that each have hosts, vars or children.',
    });
  }
  for (const [name, body] of Object.entries(data)) readGroup(name, body, place, model);
}

function readGroup(name: string, body: unknown, file: string, model: Model): Group {
  const place = `${file}, group ${quoted(name)}`;
  const group = model.group(name, place);
  if (body !== null && !isPlainObject(body)) {
    warn(`${place}: skipped, as in Ansible, since it is ${kindOf(meaningOf(body))} and not a mapping`);
    return group;
  }
  for (const [key, section] of Object.entries(body ?? {})) {
    if (key !== 'hosts' && key !== 'vars' && key !== 'children') {
      warn(`${place}: ${quoted(key)} is skipped, as in Ansible; a group has only hosts, vars and children`);
      continue;
    }
    for (const [item, value] of pairsOf(typeof section === 'string' ? { [section]: null } : section, key, place)) {
      if (key === 'vars') model.setGroupVar(group, item, value);
      else if (key === 'children') readGroup(item, value, file, model).parents.add(group);
      else model.addPattern(item, group, pairsOf(meaningOf(value) || null, item, place), place);
    }
  }
  return group;
}

export function pairsOf(value: unknown, key: string, place: string): [string, unknown][] {
  if (value == null || isPlainObject(value)) return Object.entries(value ?? {});
  throw new FleetError(`${quoted(key)} is ${kindOf(meaningOf(value))}`, {
    place,
    remedy: 'Ansible wants a mapping there, as in "web1:".',
  });
}
