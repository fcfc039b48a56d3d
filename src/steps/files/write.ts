// Makes a file hold given content: the one path by which every step writes a file.

import { posix } from 'node:path';
import { sh } from '../../support/quote.js';
import { StepFailure } from '../failure.js';
import { type Field, type Fields, is } from '../options.js';
import type { Probe } from '../probe.js';
import type { Step, StepContext, StepResult } from '../step.js';
import {
  ATTRIBUTE_FIELDS,
  type Attributes,
  attributeChanges,
  ensureAttributes,
  foreseeAccounts,
} from './attributes.js';
import { claimAttributes, claimFile } from './claim.js';
import type { Content } from './content.js';
import { showFileDiff } from './diff.js';
import { foresee, foreseen } from './foreseen.js';
import { hashProbe } from './hash.js';
import { backUp, install } from './install.js';
import type { Filler } from './pending-write.js';
import { checkRemovable, ensureAbsent } from './remove.js';
import { type PathState, statOf, statProbe } from './stat.js';
import { foreseeValidate } from './validate.js';

/** The usual names of folders whose every file a program reads or runs. */
const INCLUDED_WHOLE = /(\.d|[-_]enabled|^cron\.(hourly|daily|weekly|monthly|yearly))$/;

export interface WriteOptions extends Attributes {
  /** A command that must accept the new content before it replaces the old. `%s` stands for its path. */
  validate?: string;
  /** Keep the old content beside the file, as `PATH.TIME~`. The result's `backup` is that path. */
  backup?: boolean;
}

const VALIDATE: Field = {
  schema: is.matching(/%s/),
  expects: "a command with %s for the file to check, such as 'visudo -cf %s'",
  definite: true,
};

export const WRITE_FIELDS: Fields<WriteOptions> = { ...ATTRIBUTE_FIELDS, validate: VALIDATE, backup: is.boolean };

/** For content that holds secrets in a form which masking would miss: a dry run shows no diff. */
interface Hidden {
  hidden?: boolean;
}

/** The path of the copy that `backup` made, if it made one. */
export type Backup = string | undefined;

/** A state step that writes one file. */
export function writeStep(
  step: Pick<Step, 'title' | 'options' | 'probes'>,
  converge: (context: StepContext) => Promise<Backup>,
): Step<StepResult> {
  return {
    ...step,
    effect: 'state',
    async run(context) {
      const backup = await converge(context);
      return backup === undefined ? { changed: context.changed } : { changed: context.changed, backup };
    },
  };
}

/** What a step that writes a file does with `state: 'absent'`. */
export function removalStep(
  step: Pick<Step, 'title' | 'options' | 'probes'>,
  path: string,
  { backup }: WriteOptions,
): Step<StepResult> {
  checkRemovable(path);
  return writeStep(step, async (context) => {
    const state = await statOf(context, path, { removing: true });
    let copy: Backup;
    if (backup && state.type === 'file' && !state.link) {
      warnIfIncluded(context, posix.dirname(path));
      if (await context.change()) copy = await backUp(context, path);
      if (copy) context.note(`the old content is in ${copy}`);
    }
    await ensureAbsent(context, path, 'file');
    return copy;
  });
}

export function fileProbes(path: string): Probe<unknown>[] {
  return [statProbe(path), hashProbe(path)];
}

/** `ensureFile`, for a step whose whole purpose is this file. */
export async function claimAndEnsureFile(
  context: StepContext,
  path: string,
  content: Content,
  options: WriteOptions,
): Promise<Backup> {
  claimFile(context, path, await content.sha256());
  claimAttributes(context, path, options);
  return ensureFile(context, path, content, options);
}

export async function ensureFile(
  context: StepContext,
  path: string,
  content: Content,
  options: WriteOptions & Hidden,
): Promise<Backup> {
  const [state, hash] = await Promise.all([statOf(context, path), context.probe(hashProbe(path))]);
  if (state.type === 'file' && hash === undefined) {
    throw new StepFailure(`cannot read ${path}`, {
      remedy: 'Use --sudo, or sudo: true. The host also needs sha256sum.',
    });
  }
  const planned = foreseen(context, path);
  const now = planned ? planned !== 'absent' && (await planned.sha256()) : hash;
  if (!now || now !== (await content.sha256())) return replaceFile(context, path, state, content, options);
  await ensureAttributes(context, path, options, state);
  return undefined;
}

/**
 * Writes content that is known to differ; in a dry run, shows the difference.
 * @param basis for an edit, the SHA-256 of the content that it was made from, or `absent`. It needs `retryIfOutdated`.
 */
export async function replaceFile(
  context: StepContext,
  path: string,
  state: PathState,
  content: Content | Filler,
  options: WriteOptions & Hidden,
  basis?: string,
): Promise<Backup> {
  if (state.type === 'directory' || state.type === 'other') {
    const what = state.type === 'directory' ? 'a directory' : 'not a regular file';
    context.lacks(`${path} is ${what}`, 'Give the path of a file, or remove what is there first.');
  } else if (state.parentMissing) {
    context.lacks(`the directory ${posix.dirname(path)} does not exist`, 'Make it first, with host.directory().');
  }
  await foreseeAccounts(context, options);
  const planned = foreseen(context, path);
  const exists = planned ? planned !== 'absent' : state.details !== undefined;
  if (context.dryRun && typeof content !== 'function') {
    if (!options.hidden) await showFileDiff(context, path, state, content);
    foresee(context, path, content);
  }
  const summary = exists ? ['new content', ...attributeChanges(options, state)].join(', ') : 'new file';
  const { owner, group, mode, validate, backup } = options;
  const goAhead = await context.change(summary);
  try {
    const real = state.link ? await followLinks(context, path) : path;
    const write = { path: real, state, content, wanted: { owner, group, mode }, validate, backup, basis };
    if (backup && exists) warnIfIncluded(context, posix.dirname(real));
    if (!goAhead && validate !== undefined) await foreseeValidate(context, write, validate);
    const copy = goAhead ? await install(context, write) : undefined;
    if (copy) context.note(`the old content is in ${copy}`);
    return copy;
  } catch (error) {
    if (!(error instanceof StepFailure)) throw error;
    const outcome = goAhead ? 'was not written' : 'would not be written';
    throw new StepFailure(`${path} ${outcome}: ${error.reason}`, { ...error.details, untouched: true });
  }
}

function warnIfIncluded(context: StepContext, folder: string): void {
  if (!INCLUDED_WHOLE.test(posix.basename(folder))) return;
  context.warn(
    `the backup goes into ${folder}, where a program that reads the whole folder may take it for configuration\nLeave backup out, or move the copy: the step's result has its path as backup.`,
  );
}

/** Where a chain of links ends, even if nothing is there yet. */
async function followLinks(context: StepContext, path: string): Promise<string> {
  const output = await context.inspect(sh`path=${path} hops=0
    while [ -L "$path" ]; do
      [ $((hops += 1)) -le 40 ] && next=$(readlink "$path" && echo .) || exit 1
      next=\${next%??}
      case $next in /*) path=$next ;; *) path=\${path%/*}/$next ;; esac
    done
    printf %s "$path"`);
  if (output.code !== 0) throw new StepFailure('it is a loop of symbolic links');
  return output.stdout.toString();
}
