// Works out what makes a tree on the host equal to the source.
import { type Attributes, attributeChanges } from './attributes.js';
import type { Found, HostTree } from './tree-host.js';
import { type Entry, type FileEntry, parentOf } from './tree-source.js';

export interface TreePlan {
  /** With the modes that new things have before the umask. */
  send: Entry[];
  /** Files whose names are symbolic links on the host. */
  throughLinks: FileEntry[];
  /** Where only one side has a directory, or, with `prune`, where the host has a link in place of a file. */
  conflicts: string[];
  /** What the source lacks, without the content of such directories. */
  extra: string[];
  chown: string[];
  /** Names by their new mode. */
  chmod: Map<number, string[]>;
  /** What stays in place, and `.`. */
  kept: Map<string, Found>;
}

export async function planTree(
  source: Entry[],
  host: HostTree,
  { owner, group, prune }: Attributes & { prune?: boolean },
  clashingLinks: Set<string>,
): Promise<TreePlan> {
  const kept = new Map([...host.found].filter(([name]) => name === '.'));
  const plan: TreePlan = { send: [], throughLinks: [], conflicts: [], extra: [], chown: [], chmod: new Map(), kept };
  for (const entry of source) {
    const { name } = entry;
    // What was seen through a link is not in the tree.
    let found = kept.has(parentOf(name)) ? host.found.get(name) : undefined;
    const linked = entry.type === 'file' && found?.type === 'link';
    if (linked && !prune && !clashingLinks.has(name)) {
      plan.throughLinks.push(entry);
      continue;
    }
    const otherKind = found && (found.type === 'directory') !== (entry.type === 'directory');
    if (otherKind || (linked && prune)) plan.conflicts.push(name);
    if (found?.type !== entry.type) found = undefined;
    if (!found || !(await isSame(entry, found))) {
      plan.send.push({ ...entry, mode: newMode(entry) });
      continue;
    }
    const mode = keptMode(entry, found.details.mode);
    kept.set(name, found);
    const moves = attributeChanges({ owner, group }, found).length > 0;
    if (moves) plan.chown.push(name);
    if (entry.type === 'file' && (mode !== found.details.mode || (moves && mode & 0o6000))) {
      if (!plan.chmod.has(mode)) plan.chmod.set(mode, []);
      plan.chmod.get(mode)?.push(name);
    }
  }
  const names = new Set(source.map(({ name }) => name));
  plan.extra = host.all.filter((name) => !names.has(name) && kept.has(parentOf(name)));
  return plan;
}

async function isSame(entry: Entry, { value, details }: Found): Promise<boolean> {
  if (entry.type === 'file') return details.size === entry.content.size && value === (await entry.content.sha256());
  return entry.type === 'directory' || value === entry.target;
}

/** What is private in the source stays private. */
export function newMode(entry: Entry): number {
  return (isExecutable(entry) ? 0o777 : 0o666) & (entry.mode & 0o077 ? 0o777 : 0o700);
}

/** A file that is there keeps its mode, but for being executable. */
export function keptMode(entry: Entry, old: number): number {
  if (isExecutable(entry) === ((old & 0o100) !== 0)) return old;
  return isExecutable(entry) ? old | 0o100 | ((old & 0o044) >> 2) : old & ~0o111;
}

const isExecutable = ({ type, mode }: Entry): boolean => type !== 'file' || (mode & 0o100) !== 0;
