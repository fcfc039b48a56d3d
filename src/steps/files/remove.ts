import { posix } from 'node:path';
import { sh } from '../../shell/quote.js';
import { FleetError } from '../../support/errors.js';
import { StepFailure } from '../failure.js';
import type { StepContext } from '../step.js';
import { showFileDiff } from './diff.js';
import { statOf } from './stat.js';

/** Refuses, when the step is called, a path that is plainly too much to remove or to prune. */
export function checkRemovable(path: string): void {
  const plain = posix.normalize(path);
  if (plain === '/' || plain === '.' || plain === './' || posix.basename(path) === '..') {
    throw new FleetError(`refusing to remove ${path}`, { remedy: 'Is a part of the path empty?' });
  }
}

/** Removes a file or a whole directory. Of a symbolic link, only the link goes. */
export async function ensureAbsent(context: StepContext, path: string, expected: 'file' | 'directory'): Promise<void> {
  const state = await statOf(context, path);
  if (state.root) throw new StepFailure(`refusing to remove ${path}, which resolves to /`);
  if (state.type === 'absent' && !state.link) return;
  if (!state.link && (state.type === 'directory') !== (expected === 'directory')) {
    const other = expected === 'file' ? 'directory' : 'file';
    throw new StepFailure(`${path} is a ${other}`, { remedy: `To remove it, use host.${other}().` });
  }
  if (context.dryRun && state.type === 'file' && !state.link) await showFileDiff(context, path, state, undefined);
  if (!(await context.change('remove'))) return;
  await context.apply(expected === 'file' || state.link ? sh`rm -f ${path}` : sh`rm -rf ${path}`);
}
