// Files of a tree's source whose names are symbolic links on the host.
import { isUtf8 } from 'node:buffer';
import { posix } from 'node:path';
import { groupBy } from '../../support/collections.js';
import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import type { Attributes } from './attributes.js';
import { type Content, contentOfBytes } from './content.js';
import { hashProbe } from './hash.js';
import { READ_LIMIT, readFile } from './read.js';
import { type PathState, statOf } from './stat.js';
import { type HostTree, word } from './tree-host.js';
import { keptMode, newMode } from './tree-plan.js';
import { type Entry, type FileEntry, shown } from './tree-source.js';
import { ensureFile, fileProbes } from './write.js';

/** What a link's target had before a tree wrote through the link. */
interface Overwritten {
  content: Content;
  rights: Attributes;
  /** The hash of what the tree wrote. */
  replacedBy: string;
}

/** The names of links that lead to a file which another name of the source wants otherwise. They must be replaced. */
export async function findClashingLinks(
  context: StepContext,
  path: string,
  source: Entry[],
  { found }: HostTree,
): Promise<Set<string>> {
  const links = source.filter(({ type, name }) => type === 'file' && found.get(name)?.type === 'link');
  if (links.length === 0) return new Set();
  const output = await context.inspect(`${sh`CDPATH= cd -P ${path} || exit`}
    for name in . ${links.map(({ name }) => word(name)).join(' ')}; do readlink -f "$name"; printf '\\0'; done`);
  if (output.code !== 0) throw commandFailure(output, { what: `cannot look into ${path}` });
  const [root = '', ...ends] = output.stdout
    .toString('latin1')
    .split('\0')
    .map((end) => end.slice(0, -1));
  const endOf = new Map(links.map(({ name }, i) => [name, ends[i]]));
  const clashing = new Set<string>();
  for (const entries of groupBy(source, ({ name }) => endOf.get(name) || posix.join(root, name)).values()) {
    if (entries.length === 1) continue;
    const wanted = await Promise.all(entries.map((entry) => entry.type === 'file' && entry.content.sha256()));
    if (new Set(wanted).size > 1) for (const { name } of entries) clashing.add(name);
  }
  return clashing;
}

/** Writes each as `host.file()` would. */
export async function writeThroughLinks(
  context: StepContext,
  path: string,
  files: FileEntry[],
  { owner, group }: Attributes,
): Promise<void> {
  const pathOf = ({ name }: FileEntry): string => `${path}/${shown(name)}`;
  const odd = files.find(({ name }) => !isUtf8(Buffer.from(name, 'latin1')));
  if (odd) {
    throw new StepFailure(`${pathOf(odd)} is a symbolic link, and its name is not UTF-8`, {
      remedy: 'Remove the link, or add prune: true.',
    });
  }
  await Promise.all(files.flatMap((file) => fileProbes(pathOf(file))).map((probe) => context.probe(probe)));
  for (const file of files) {
    const { details } = await statOf(context, pathOf(file));
    const kept = details && keptMode(file, details.mode);
    // Behind a link that leads nowhere, a plain file gets the usual mode.
    const fresh = newMode(file) === 0o666 ? undefined : newMode(file) & 0o755;
    if (details && details.size <= READ_LIMIT) await rememberTarget(context, pathOf(file), file.content, details);
    await ensureFile(context, pathOf(file), file.content, { owner, group, mode: (kept ?? fresh)?.toString(8) });
  }
}

/** A link that a later step asks for leads to a file which was never the tree's, so that file gets back what it had. */
export async function restoreTarget(context: StepContext, link: string): Promise<void> {
  const old = context.memory.get(memoryKey(link)) as Overwritten | undefined;
  if (!old) return;
  context.memory.delete(memoryKey(link));
  // Another step may have written it since.
  if (!context.dryRun && (await context.probe(hashProbe(link))) !== old.replacedBy) return;
  context.note('a tree has written through this link, so its target gets its old content back');
  await ensureFile(context, link, old.content, { ...old.rights, hidden: true });
}

async function rememberTarget(
  context: StepContext,
  link: string,
  next: Content,
  { uid, gid, mode }: NonNullable<PathState['details']>,
): Promise<void> {
  const hash = await context.probe(hashProbe(link));
  const replacedBy = await next.sha256();
  if (hash === undefined || hash === replacedBy) return;
  const { bytes } = await readFile(context, link);
  const rights = { owner: uid, group: gid, mode: mode.toString(8).padStart(5, '0') };
  if (bytes)
    context.memory.set(memoryKey(link), { content: contentOfBytes(bytes), rights, replacedBy } satisfies Overwritten);
}

function memoryKey(link: string): string {
  return `behind the link ${posix.normalize(link)}`;
}
