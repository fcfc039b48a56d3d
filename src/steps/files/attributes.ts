import { posix } from 'node:path';
import { quote, sh } from '../../support/quote.js';
import { type Fields, is } from '../options.js';
import type { StepContext } from '../step.js';
import { type PathState, statOf } from './stat.js';
import { WRITE_LOCK } from './write-lock.js';

export interface Attributes {
  /** A user's name or id. Left out, an existing owner is kept. */
  owner?: string | number;
  /** A group's name or id. Left out, an existing group is kept. */
  group?: string | number;
  /** An octal string such as `'0644'`. Left out, an existing mode is kept, and a new one follows the umask. */
  mode?: string;
}

export const ATTRIBUTE_FIELDS: Fields<Attributes> = { owner: is.account, group: is.account, mode: is.mode };

/** How the attributes on the host differ from those wanted, in words. */
export function attributeChanges(
  { owner, group, mode }: Attributes,
  { details }: Pick<PathState, 'details'>,
): string[] {
  if (!details) return [];
  const differs = (wanted: string | number | undefined, name: string, id: number): boolean =>
    wanted !== undefined && wanted !== name && String(wanted) !== String(id);
  return [
    differs(owner, details.owner, details.uid) && `owner ${details.owner} -> ${owner}`,
    differs(group, details.group, details.gid) && `group ${details.group} -> ${group}`,
    mode !== undefined &&
      Number.parseInt(mode, 8) !== details.mode &&
      `mode ${details.mode.toString(8).padStart(4, '0')} -> ${mode}`,
  ].filter((change) => change !== false);
}

/** Commands that give `target`, a shell word, these attributes. chown comes first, because it clears set-id bits. */
export function attributeScript(target: string, { owner, group, mode }: Attributes): string {
  const account = accountOf({ owner, group });
  // Five digits, or chmod would keep a folder's set-id bits.
  const chmod = mode === undefined ? '' : `chmod ${quote(mode.padStart(5, '0'))} ${target}\n`;
  return (account ? `chown ${quote(account)} ${target}\n` : '') + chmod;
}

/** As chown takes it, or empty. */
export function accountOf({ owner, group }: Attributes): string {
  return `${owner ?? ''}${group === undefined ? '' : `:${group}`}`;
}

/** Brings the attributes of something that exists into line. */
export async function ensureAttributes(
  context: StepContext,
  path: string,
  wanted: Attributes,
  state: PathState,
): Promise<void> {
  const changes = attributeChanges(wanted, state);
  if (changes.length === 0) return;
  await foreseeAccounts(context, wanted);
  if (!(await context.change(changes.join(', ')))) return;
  const old = state.details?.mode ?? 0;
  const mode = wanted.mode ?? old.toString(8);
  const moves = changes.some((change) => !change.startsWith('mode'));
  // While the owner changes, nobody may have more than both the old and the new mode allow.
  const between = moves ? attributeScript(quote(path), { mode: (old & Number.parseInt(mode, 8)).toString(8) }) : '';
  // An edit that is under way would put the old attributes back.
  const lock = state.type === 'file' ? `${WRITE_LOCK}trap unlock EXIT\n${sh`lock ${posix.dirname(path)}`}\n` : '';
  await context.apply(lock + between + attributeScript(quote(path), moves ? { ...wanted, mode } : { mode }));
}

export async function ensureDirectory(context: StepContext, path: string, wanted: Attributes): Promise<void> {
  const state = await statOf(context, path);
  if (state.type === 'directory') return ensureAttributes(context, path, wanted, state);
  if (state.type !== 'absent' || state.link) {
    context.lacks(`${path} is there, but is not a directory`, "Remove it first, with host.file() and state: 'absent'.");
  }
  await foreseeAccounts(context, wanted);
  if (!(await context.change('new directory'))) return;
  const make = wanted.mode === undefined ? sh`mkdir -p ${path}` : sh`mkdir -p -m 700 ${path}`;
  const parents = state.parentMissing && wanted.owner !== undefined ? parentsScript(path, wanted.owner) : '';
  await context.apply(`${parents}\n${make}\n${attributeScript(quote(path), wanted)}`);
}

/** Makes the missing parents of a path. Inside a folder of `owner`, they get that folder's owner and group. */
export function parentsScript(path: string, owner: string | number): string {
  return sh`above=${posix.dirname(path)}
    set --
    while [ -n "$above" ] && [ ! -e "$above" ]; do
      set -- "$above" "$@"
      above=\${above%/*}
    done
    if [ $# -gt 0 ] && [ "$(id -u)" = 0 ] && [ -n "$(find "$above/." -prune -user ${owner})" ]; then
      account=$(ls -ldn "$above/." | { read -r _ _ uid gid _ && echo "$uid:$gid"; })
      for parent; do
        [ -e "$parent" ] || { mkdir -p "$parent" && chown -h "$account" "$parent"; }
      done
    fi`;
}

/** In a dry run, finds what chown would find in a real one: that the owner or the group does not exist. */
export async function foreseeAccounts(context: StepContext, { owner, group }: Attributes): Promise<void> {
  if (!context.dryRun || context.hypothetical) return;
  const lookUps = [
    ['user', owner, 'passwd'],
    ['group', group, 'group'],
  ] as const;
  for (const [kind, name, database] of lookUps) {
    if (name === undefined || /^\d+$/.test(String(name))) continue;
    const { code } = await context.inspect(
      sh`getent ${database} ${name} 2>/dev/null || cut -d: -f1 /etc/${database} | grep -qxF ${name}`,
    );
    if (code !== 0) context.lacks(`the ${kind} ${name} does not exist`, `Make it first, with host.${kind}().`);
  }
}
