import { posix } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { sh } from '../../support/quote.js';
import { count } from '../../support/text.js';
import { StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import { claimFile, claimLink } from './claim.js';
import { showFileDiff } from './diff.js';
import { foresee, foreseen } from './foreseen.js';
import { statOf } from './stat.js';

/** Refuses, when the step is called, a path that is plainly too much to remove or to prune. */
export function checkRemovable(path: string): void {
  const plain = posix.normalize(path);
  if (plain === '/' || plain === '.' || plain === './' || posix.basename(path) === '..') {
    throw new FleetError(`refusing to remove ${path}`, { remedy: 'Is a part of the path empty?' });
  }
}

/** An empty name, as from an unset variable, makes a path mean the folder above. */
export function warnOfEmptyName(context: StepContext, given: string, path: string): void {
  if (!/\/$|.\/\//.test(given)) return;
  const which = given.endsWith('/') ? 'the last name' : 'a name';
  context.warn(
    `${which} in ${given} is empty, so this removes from all of ${posix.normalize(path)}\nIs a variable empty? If not, leave out that slash.`,
  );
}

/** Removes a file or a whole directory. Of a symbolic link, only the link goes. */
export async function ensureAbsent(
  context: StepContext,
  path: string,
  expected: 'file' | 'directory',
  { hidden = false } = {},
): Promise<void> {
  const state = await statOf(context, path, { removing: true });
  if (state.root) throw new StepFailure(`refusing to remove ${path}, which resolves to /`);
  claimFile(context, path, undefined);
  claimLink(context, path, undefined);
  const planned = foreseen(context, path);
  if (planned ? planned === 'absent' : state.type === 'absent' && !state.link) return;
  if (!planned && !state.link && (state.type === 'directory') !== (expected === 'directory')) {
    const other = expected === 'file' ? 'directory' : 'file';
    throw new StepFailure(`${path} is a ${other}`, { remedy: `To remove it, use host.${other}().` });
  }
  if (context.dryRun && !hidden && state.type === 'file' && !state.link)
    await showFileDiff(context, path, state, undefined);
  const folder = state.type === 'directory' && !state.link;
  if (folder) await refuseMounts(context, path, ['.']);
  const summary = folder && context.dryRun ? `remove, with ${await contentOf(context, path)}` : 'remove';
  foresee(context, path, 'absent');
  if (!(await context.change(summary))) return;
  await context.apply(expected === 'file' || state.link ? sh`rm -f ${path}` : untilGone(sh`rm -rf ${path}`));
}

/** busybox's rm fails over a name that another run has just removed, and then leaves the folders above it. */
export function untilGone(removal: string): string {
  return `for try in 1 2 3 4 5 6 7 8 last; do
    if [ $try = last ]; then ${removal}; elif { ${removal}; } 2>/dev/null; then break; fi
  done`;
}

/** Such as `3 files and 1 folder in it`. */
async function contentOf(context: StepContext, path: string): Promise<string> {
  const tally = (test: string): string => `${sh`find ${path}`} ${test} -print0 | tr -cd '\\000' | wc -c`;
  const { stdout } = await context.inspect(`${tally('! -type d')}\n${tally('-type d')}`);
  const [files = 0, folders = 1] = stdout.toString().trim().split(/\s+/).map(Number);
  return `${count(files, 'file')} and ${count(folders - 1, 'folder')} in it`;
}

/** Fails if anything is mounted at or under these names in a folder: `rm -r` would empty it, even if it were `/`. */
export async function refuseMounts(context: StepContext, folder: string, names: string[]): Promise<void> {
  const { stdout } = await context.inspect(
    sh`CDPATH= cd -P ${folder} && printf '%s\\0' "$PWD" && cat /proc/self/mounts`,
  );
  const [real = '', table = ''] = stdout.toString().split('\0');
  const doomed = new Set(names.map((name) => posix.join(real, name)));
  for (const line of table.split('\n')) {
    const mount = (line.split(' ')[1] ?? '/').replace(/\\([0-7]{3})/g, (_, code) =>
      String.fromCharCode(Number.parseInt(code, 8)),
    );
    for (let at = mount; at !== posix.dirname(at); at = posix.dirname(at)) {
      if (!doomed.has(at)) continue;
      throw new StepFailure(`refusing to remove ${at}, since ${mount} is a mount point`, {
        remedy: 'Unmount it first.',
      });
    }
  }
}
