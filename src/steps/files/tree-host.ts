// Asks the host about a whole tree in one round trip and a handful of processes.
import { printBytes, quote, sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import type { PathState } from './stat.js';
import type { Entry } from './tree-source.js';

const LISTING_LIMIT = 256 * 2 ** 20;
const TYPES: Record<number, Found['type']> = { 4: 'directory', 8: 'file', 10: 'link' };

export interface Found {
  type: Entry['type'] | 'other';
  device: string;
  details: NonNullable<PathState['details']>;
  /** A file's SHA-256, or a link's target. */
  value?: string;
}

export interface HostTree {
  /** Those of the source's names that are there, and `.`. */
  found: Map<string, Found>;
  /** Every name that is there, if that was asked for. */
  all: string[];
}

export async function lookAtTree(context: StepContext, path: string, source: Entry[], all: boolean): Promise<HostTree> {
  const names = (test: (entry: Entry) => boolean): string[] => source.filter(test).map(({ name }) => name);
  // Programs print these each in their own way, so they are hashed one by one.
  const isOdd = (name: string): boolean => /[\n\r\\]/.test(name);
  const odd = names(({ type, name }) => type === 'file' && isOdd(name));
  const plain = names(({ type, name }) => type === 'file' && !isOdd(name));
  const links = names(({ type }) => type === 'link');
  const regular = '[ -f "$f" ] && [ ! -L "$f" ]';
  const sections = [
    // No name holds two slashes in a row.
    `${printNames(['.', ...names(() => true)])} | xargs -0 stat -c '%f:%d:%u:%g:%s:%U:%G:%n//' 2>/dev/null`,
    `for f in ${words(plain)}; do ${regular} && printf '%s\\0' "$f"; done | xargs -0 -r sha256sum`,
    `for f in ${words(odd)}; do ${regular} && sha256sum <"$f" || echo; done`,
    `for f in ${words(links)}; do [ -L "$f" ] && readlink "$f"; printf '\\0/'; done`,
    // Another writer's temporary files are not the tree's, and may go at any moment, which makes find fail.
    all ? `list() { find . -xdev -name '.fleet-tmp-*' -prune -o -print0; }; list || { printf '\\0\\0'; list; }` : ':',
  ];
  const script = `${sh`CDPATH= cd -P ${path} || exit`}\n${sections.join("\nprintf '\\0\\0'\n")}`;
  // With room to spare, so that a listing whose middle was cut is always over the limit.
  const output = await context.inspect(script, { keep: LISTING_LIMIT + 2 ** 20 });
  if (output.stdout.length > LISTING_LIMIT) {
    throw new StepFailure(`the listing of ${path} is over the limit of 256 MiB`, {
      remedy: 'Sync its folders one by one.',
    });
  }
  const [stats = '', hashes = '', oddHashes = '', targets = '', ...listings] = output.stdout
    .toString('latin1')
    .split('\0\0');
  const found = new Map(stats.split('//\n').slice(0, -1).map(parseStat));
  if (output.code !== 0 || !found.has('.')) {
    throw commandFailure({ ...output, stdout: Buffer.alloc(0) }, { what: `cannot look into ${path}` });
  }
  const learn = (name: string | undefined, value: string): unknown =>
    Object.assign(found.get(name ?? '') ?? {}, { value });
  for (const line of hashes.split('\n')) learn(line.slice(66), line.slice(0, 64));
  for (const [i, line] of oddHashes.split('\n').entries()) learn(odd[i], line.slice(0, 64));
  for (const [i, target] of targets.split('\0/').entries()) learn(links[i], target.slice(0, -1));
  return {
    found,
    all: (listings.at(-1) ?? '').split('\0').filter((name) => name.startsWith('./')),
  };
}

function parseStat(record: string): [string, Found] {
  const [bits = '', device = '', uid, gid, size, owner = '', group = '', ...name] = record.split(':');
  const mode = Number.parseInt(bits, 16);
  const details = { mode: mode & 0o7777, uid: Number(uid), gid: Number(gid), size: Number(size), owner, group };
  return [name.join(':'), { type: TYPES[mode >> 12] ?? 'other', device, details }];
}

/** A command that prints names for `xargs -0`. */
export function printNames(names: string[]): string {
  return printBytes(Buffer.from(`${names.join('\0')}\0`, 'latin1'));
}

/** A name as a shell word. One that is not UTF-8 cannot stand in a script, so printf makes its bytes. */
export function word(name: string): string {
  const bytes = Buffer.from(name, 'latin1');
  const text = bytes.toString();
  if (!text.includes('\ufffd')) return quote(text);
  return name
    .split('\n')
    .map((part) => `"$(${printBytes(Buffer.from(part, 'latin1'))})"`)
    .join(quote('\n'));
}

const words = (names: string[]): string => names.map(word).join(' ');
