import { FleetError } from '../../support/errors.js';
import { MAX_DEPTH } from '../../support/json.js';
import { warn } from '../context.js';
import { checkHostCount, MAX_HOSTS } from '../limits.js';
import { expandRanges } from '../ranges.js';
import { quoted } from '../values.js';
import { meaningOf } from './typed.js';

export type Vars = Map<string, unknown>;

export interface Group {
  name: string;
  vars: Vars;
  parents: Set<Group>;
  priority: number;
  place: string;
}

export interface Host {
  name: string;
  vars: Vars;
  groups: Set<Group>;
  place: string;
  folder: string;
}

/** Stands for a value that Ansible Vault has encrypted. */
export const VAULTED = Symbol('vaulted');

/** Groups and hosts as Ansible sees them. Every format is read into one of these. */
export class Model {
  readonly groups = new Map<string, Group>();
  readonly hosts = new Map<string, Host>();
  /** Of the file that is being read. */
  folder = '.';
  private mentions = 0;
  private inUse?: Set<string>;
  private readonly ancestries = new Map<string, Group[]>();
  private readonly depths = new Map<Group, number>();

  group(name: string, place: string): Group {
    const group = this.groups.get(name) ?? { name, vars: new Map(), parents: new Set(), priority: 1, place };
    this.groups.set(name, group);
    return group;
  }

  setGroupVar(group: Group, key: string, value: unknown): void {
    if (key === 'ansible_group_priority') group.priority = Number(meaningOf(value)) || 0;
    else group.vars.set(key, value);
  }

  host(name: string, group: Group, place: string): Host {
    const host = this.hosts.get(name) ?? { name, vars: new Map(), groups: new Set(), place, folder: this.folder };
    this.hosts.set(name, host);
    host.groups.add(group);
    // Ranges that repeat the same hosts cost time too.
    checkHostCount(++this.mentions > 10 * MAX_HOSTS ? Infinity : this.hosts.size, place);
    return host;
  }

  /** Adds the hosts of `web[01:09]:2222`. */
  addPattern(pattern: string, group: Group, vars: [string, unknown][], place: string): void {
    const [, bare = pattern, digits] =
      /^\[(.*:.*:.*)\]:(\d+)$/.exec(pattern) ?? /^((?:[^:[\]]|\[[^\]]*\])+):(\d+)$/.exec(pattern) ?? [];
    const port = digits === undefined ? undefined : Number(digits);
    for (const name of expandRanges(bare, place)) {
      const known = this.hosts.has(name);
      const host = this.host(name, group, place);
      if (port !== undefined && !known) host.vars.set('ansible_port', port);
      else if (port !== undefined && meaningOf(host.vars.get('ansible_port')) !== port) {
        warn(`${place}: port ${port} is ignored, as in Ansible, since ${name} was first listed at ${host.place}`);
      }
      for (const [key, value] of vars) host.vars.set(key, value);
    }
  }

  /** Ask only once all is read. */
  hasMembers(name: string): boolean {
    this.inUse ??= new Set([...this.hosts.values()].flatMap((host) => this.ancestry(host).map((group) => group.name)));
    return this.inUse.has(name);
  }

  /** A host's groups, inherited ones included, from the weakest to the strongest. */
  ancestry({ groups }: Host): Group[] {
    let key = '';
    for (const { name } of groups) key += `${name.length} ${name}`;
    const known = this.ancestries.get(key) ?? this.sortedAncestry(groups);
    this.ancestries.set(key, known);
    return known;
  }

  private sortedAncestry(groups: Set<Group>): Group[] {
    const found = new Set([this.group('all', ''), ...groups]);
    for (const group of found) for (const parent of group.parents) found.add(parent);
    const ungrouped = this.group('ungrouped', '');
    found.delete(ungrouped);
    if (found.size === 1) found.add(ungrouped);
    for (const group of found) this.depthOf(group, []);
    const depth = (group: Group): number => this.depths.get(group) ?? 0;
    return [...found].sort((a, b) => depth(a) - depth(b) || a.priority - b.priority || (a.name < b.name ? -1 : 1));
  }

  private depthOf(group: Group, below: Group[]): number {
    let depth = this.depths.get(group);
    if (depth !== undefined) return depth;
    const { name, place } = group;
    if (below.includes(group)) {
      throw new FleetError(`the group ${quoted(name)} is its own ancestor`, {
        place,
        remedy: 'Break the loop of children.',
      });
    }
    if (below.length > MAX_DEPTH) {
      throw new FleetError(`groups are nested deeper than the limit of ${MAX_DEPTH} levels`, {
        place,
        remedy: 'Flatten them.',
      });
    }
    depth = name === 'all' ? 0 : 1;
    for (const parent of group.parents) depth = Math.max(depth, this.depthOf(parent, [...below, group]) + 1);
    this.depths.set(group, depth);
    return depth;
  }
}
