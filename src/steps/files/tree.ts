// Syncs a folder on the controller to the host. What differs is unpacked out of sight, then renamed into place.

import { groupBy } from '../../support/collections.js';
import { quote, sh } from '../../support/quote.js';
import { count, listSome } from '../../support/text.js';
import { StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import { type Attributes, accountOf, ensureDirectory, foreseeAccounts } from './attributes.js';
import { claimFile, claimName } from './claim.js';
import { showFileDiff } from './diff.js';
import { foresee } from './foreseen.js';
import { mergeFunctions, PLAIN_TEMP, warnOfLostOwners } from './merge.js';
import { refuseMounts, untilGone } from './remove.js';
import { statOf } from './stat.js';
import { tarOf } from './tar.js';
import { type HostTree, lookAtTree, printNames, word } from './tree-host.js';
import { findClashingLinks, writeThroughLinks } from './tree-links.js';
import { planTree, type TreePlan } from './tree-plan.js';
import { type Entry, parentOf, readTree, shown } from './tree-source.js';

const NOTHING: HostTree = { found: new Map(), all: [] };

export async function syncTree(
  context: StepContext,
  path: string,
  src: string,
  options: Attributes & { prune?: boolean },
): Promise<void> {
  const { prune = false } = options;
  const source = readTree(src);
  const state = await statOf(context, path);
  if (prune && state.root) throw new StepFailure(`refusing to prune ${path}, which resolves to /`);
  await ensureDirectory(context, path, options);
  const unmade = context.dryRun && state.type !== 'directory';
  const host = unmade ? NOTHING : await lookAtTree(context, path, source, prune);
  const plan = await planTree(source, host, options, await findClashingLinks(context, path, source, host));
  if (plan.conflicts.length > 0 && !prune) {
    const names = listSome(plan.conflicts.map(shown));
    context.lacks(`only one of src and ${path} has a directory at ${names}`, 'Remove it, or add prune: true.');
  }
  const doomed = [...plan.conflicts, ...plan.extra];
  if (doomed.length > 0) await refuseMounts(context, path, doomed.map(shown));
  await claimTree(context, path, source, host);
  await writeThroughLinks(context, path, plan.throughLinks, options);
  const summary = summaryOf(plan, doomed);
  if (summary === '') return;
  await foreseeAccounts(context, options);
  if (context.dryRun) await preview(context, path, plan, host, doomed);
  if (!(await context.change(summary))) return;

  const enter = sh`CDPATH= cd -P ${path}`;
  const account = accountOf(options);
  for (const [anchor, entries] of byFileSystem(plan)) {
    const members = entries.map((entry) => ({ ...entry, name: `./tree/${entry.name.slice(2)}` }));
    // It comes last, so it shows that the stream was not cut between two members.
    const input = tarOf([...members, { name: './whole', type: 'directory', mode: 0o700 }]);
    const script = `${enter}\n${installScript(anchor, entries, plan, account)}`;
    warnOfLostOwners(context, await context.apply(script, { input }));
  }
  const rest = [
    forAll(plan.chown, `chown -h ${quote(account)}`),
    ...[...plan.chmod].map(([mode, names]) => forAll(names, `chmod ${mode.toString(8)}`)),
    plan.extra.length > 0 ? untilGone(forAll(plan.extra, 'rm -rf').trimEnd()) : '',
  ].join('');
  if (rest) await context.apply(`${enter}\n${rest}`);
}

async function claimTree(context: StepContext, path: string, source: Entry[], { all }: HostTree): Promise<void> {
  const names = new Set(source.map(({ name }) => name));
  for (const name of all) if (!names.has(name)) claimName(context, `${path}/${shown(name)}`, 'pruned');
  for (const entry of source) {
    if (entry.type !== 'file') continue;
    claimFile(context, `${path}/${shown(entry.name)}`, await entry.content.sha256());
  }
}

function installScript(anchor: string, entries: Entry[], { conflicts }: TreePlan, account: string): string {
  const names = new Set(entries.map(({ name }) => name));
  return [
    mergeFunctions({ account, sourceBits: 0o100, masked: true }),
    `fleet_temp "$PWD"/${word(anchor)} -d`,
    `trap 'unlock; rm -rf "$temp"' EXIT; trap 'exit 1' HUP PIPE TERM`,
    PLAIN_TEMP,
    'TAR_OPTIONS= tar -xpmof - -C "$temp"',
    `[ -d "$temp/whole" ] || refuse 'the upload was cut short'`,
    'lock "$PWD"',
    account && `chown ${quote(account)} "$temp/whole"`,
    forAll(
      conflicts.filter((name) => names.has(name)),
      'rm -rf',
    ),
    'merge "$temp/tree" "$PWD"',
  ].join('\n');
}

/** A rename is atomic only within one file system, so each gets its own upload, unpacked in its topmost folder. */
function byFileSystem({ send, kept }: TreePlan): Map<string, Entry[]> {
  return groupBy(send, ({ name }) => {
    let folder = parentOf(name);
    while (!kept.has(folder)) folder = parentOf(folder);
    while (folder !== '.' && kept.get(parentOf(folder))?.device === kept.get(folder)?.device) folder = parentOf(folder);
    return folder;
  });
}

async function preview(
  context: StepContext,
  path: string,
  plan: TreePlan,
  host: HostTree,
  doomed: string[],
): Promise<void> {
  for (const name of doomed) {
    context.note(`remove ${path}/${shown(name)}`);
    foresee(context, `${path}/${shown(name)}`, 'absent');
  }
  for (const member of plan.send) {
    const file = `${path}/${shown(member.name)}`;
    if (member.type === 'link') context.note(`link ${file} to ${shown(`./${member.target}`)}`);
    if (member.type !== 'file') continue;
    const found = plan.kept.has(parentOf(member.name)) ? host.found.get(member.name) : undefined;
    await showFileDiff(context, file, found ?? { type: 'absent' }, member.content);
    foresee(context, file, member.content);
  }
}

function summaryOf({ send, chown, chmod }: TreePlan, doomed: string[]): string {
  const parts: [string, string[]][] = [
    ['send', send.map(({ name }) => name)],
    ['remove', doomed],
    ['change the owner of', chown],
    ['change the mode of', [...chmod.values()].flat()],
  ];
  return parts
    .filter(([, names]) => names.length > 0)
    .map(([verb, names]) => `${verb} ${count(names.length, 'item')}: ${listSome(names.map(shown), 5)}`)
    .join('; ');
}

function forAll(names: string[], command: string): string {
  return names.length === 0 ? '' : `${printNames(names)} | xargs -0 ${command}\n`;
}
