// Works out what makes a tree on the host equal to the source.
import { type Attributes, attributeChanges } from './attributes.js';
import type { Member } from './tar.js';
import type { Found, HostTree } from './tree-host.js';
import { type Entry, parentOf } from './tree-source.js';

export interface TreePlan {
  send: Member[];
  /** Where only one side has a directory. */
  conflicts: string[];
  /** What the source lacks, without the content of such directories. */
  extra: string[];
  chown: string[];
  /** Names by their new mode. */
  chmod: Map<number, string[]>;
  /** What stays in place, and `.`. */
  kept: Map<string, Found>;
}

export async function planTree(source: Entry[], host: HostTree, { owner, group }: Attributes): Promise<TreePlan> {
  const kept = new Map([...host.found].filter(([name]) => name === '.'));
  const plan: TreePlan = { send: [], conflicts: [], extra: [], chown: [], chmod: new Map(), kept };
  for (const entry of source) {
    const { name } = entry;
    // What was seen through a link is not in the tree.
    let found = kept.has(parentOf(name)) ? host.found.get(name) : undefined;
    if (found && (found.type === 'directory') !== (entry.type === 'directory')) plan.conflicts.push(name);
    if (found?.type !== entry.type) found = undefined;
    const mode = modeFor(entry, found, host.login.umask);
    if (!found || !(await isSame(entry, found))) {
      const { uid, gid } = found?.details ?? host.login;
      plan.send.push({ ...entry, mode, uid, gid });
      continue;
    }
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

/** A file that is there keeps its mode, but for being executable. A new one follows the umask, or stays private. */
function modeFor({ mode, type }: Entry, found: Found | undefined, umask: number): number {
  const executable = type !== 'file' || (mode & 0o100) !== 0;
  if (!found) return (executable ? 0o777 : 0o666) & ~umask & (mode & 0o077 ? 0o777 : 0o700);
  const old = found.details.mode;
  if (executable === ((old & 0o100) !== 0)) return old;
  return executable ? old | 0o100 | ((old & 0o044) >> 2) : old & ~0o111;
}
