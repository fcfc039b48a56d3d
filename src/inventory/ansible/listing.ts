import { FleetError } from '../../support/errors.js';
import { isObject, isPlainObject } from '../../support/json.js';
import type { Origin } from '../entry.js';
import { runScript } from '../program.js';
import { quoted } from '../values.js';
import type { Host, Model } from './model.js';
import { pairsOf } from './tree.js';
import { parseAnsibleJson } from './yaml-dialect.js';

const CALLS_AT_ONCE = 8;

/** Whether JSON is what a script or `ansible-inventory` prints for `--list`, where hosts come in lists. */
export function isListing(data: unknown): data is Record<string, unknown> {
  const lists = (body: unknown): boolean => (isObject(body) ? [body.hosts, body.children] : [body]).some(Array.isArray);
  return isObject(data) && ('_meta' in data || Object.values(data).some(lists));
}

export async function readListing(
  data: Record<string, unknown>,
  { place: source, program }: Origin,
  model: Model,
): Promise<void> {
  const { _meta: meta, ...groups } = data;
  const hosts = new Set<Host>();
  for (const [name, value] of Object.entries(groups)) {
    const place = `${source}, group ${quoted(name)}`;
    const group = model.group(name, place);
    const body = bodyOf(name, value);
    for (const host of namesIn(body.hosts, 'hosts', place)) hosts.add(model.host(host, group, place));
    for (const [key, item] of pairsOf(body.vars, 'vars', place)) model.setGroupVar(group, key, item);
    for (const child of namesIn(body.children, 'children', place)) model.group(child, place).parents.add(group);
  }
  const setVars = (host: Host, vars: unknown): void => {
    for (const [key, value] of pairsOf(vars, host.name, source)) host.vars.set(key, value);
  };
  if (isObject(meta) && meta.hostvars != null) {
    const hostvars = new Map(pairsOf(meta.hostvars, 'hostvars', source));
    for (const host of hosts) setVars(host, hostvars.get(host.name));
  } else if (program) {
    const waiting = [...hosts];
    const whole = JSON.stringify(data);
    const work = async (): Promise<void> => {
      for (let host = waiting.pop(); host; host = waiting.pop()) {
        const text = await runScript(program, ['--host', host.name]);
        const vars = text.trim() ? parseAnsibleJson(text, `${source} --host ${host.name}`) : null;
        // A script that ignores its arguments prints the whole list again.
        if (JSON.stringify(vars) !== whole) setVars(host, vars);
      }
    };
    await Promise.all(Array.from({ length: CALLS_AT_ONCE }, work)).finally(() => waiting.splice(0));
  }
}

/** Besides the full form, a group may be just its hosts, and a host just its variables. */
function bodyOf(name: string, value: unknown): Record<string, unknown> {
  if (!isPlainObject(value)) return { hosts: value };
  const keys = Object.keys(value);
  const full = keys.length === 0 || keys.some((key) => ['hosts', 'vars', 'children'].includes(key));
  return full ? value : { hosts: [name], vars: value };
}

function namesIn(value: unknown, key: string, place: string): string[] {
  if (value == null) return [];
  if (Array.isArray(value) && value.every((name) => typeof name === 'string' && /^(?!-)\P{Cc}+$/u.test(name)))
    return value;
  throw new FleetError(`"${key}" is not a list of names`, { place, remedy: 'Example: {"web": {"hosts": ["web1"]}}' });
}
