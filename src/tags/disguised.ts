// One `=` in `--tags` sets a tag, where two were often meant.
import { FleetError } from '../support/errors.js';
import { count } from '../support/text.js';
import { compileGlob } from './glob.js';
import { type Tagged, valueText } from './match.js';
import type { Expression } from './parse.js';

/** `env=prod` reads as a filter, and would instead relabel staging hosts as prod and provision them. */
export function refuseDisguisedFilter(
  assignments: Expression['assignments'],
  hosts: Tagged[],
  selected: Tagged[],
): void {
  for (const [name, value] of assignments) {
    const meant = spellingOf(name, hosts);
    const other = meant !== undefined && wronglySelected(meant, value, hosts, selected);
    if (!other) continue;
    throw new FleetError(`"${name}=${value}" reads as a filter, but would set the tag on hosts such as ${other.name}`, {
      place: '--tags',
      remedy: `To select by it, use ${meant}==${value}. To set it, use --set ${name}=${value}.`,
    });
  }
}

/** A selected host that would be left out if `=` were `==`, where that is what seems to be meant. */
function wronglySelected(name: string, value: string, hosts: Tagged[], selected: Tagged[]): Tagged | undefined {
  const [first = '', ...operands] = value.split(/[|&]|\s(?:and|or)[\s(!]/);
  const matches = compileGlob(
    first
      .trim()
      .replace(/^(["'])(.*)\1$/, '$2')
      .toLowerCase(),
  );
  const has = (host: Tagged): boolean => {
    const text = valueText(host, name);
    return text === value || (text !== undefined && matches(text.toLowerCase()));
  };
  if (!hosts.some(has)) return undefined;
  // In `env=prod and web` the rest of the expression is lost too, even if every host is prod.
  return (
    selected.find((host) => !has(host)) ??
    selected.find((host) => operands.length > 0 && valueText(host, name) !== value)
  );
}

/** For an expression that selects nothing. With a value that no host has, it may be meant, so it is not refused. */
export function warnIfRelabelling(
  assignments: Expression['assignments'],
  selected: Tagged[],
  warn: (message: string) => void,
): void {
  for (const [name, value] of assignments) {
    const meant = spellingOf(name, selected);
    if (meant === undefined || selected.every((host) => valueText(host, name) === value)) continue;
    warn(
      `--tags ${name}=${value} leaves no host out: it sets the tag on all ${count(selected.length, 'host')}. To select by it, use ${meant}==${value}`,
    );
  }
}

/** The name as the hosts have it, since a cloud's tags are often capitalised. */
function spellingOf(name: string, hosts: Tagged[]): string | undefined {
  if (hosts.some(({ tags }) => Object.hasOwn(tags, name))) return name;
  const lower = name.toLowerCase();
  for (const { tags } of hosts) for (const key in tags) if (key.toLowerCase() === lower) return key;
  return undefined;
}
