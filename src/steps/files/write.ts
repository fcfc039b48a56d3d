// Makes a file hold given content: the one path by which every step writes a file.
import { posix } from 'node:path';
import { compact, printBytes, sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { type Field, type Fields, is } from '../options.js';
import type { Probe } from '../probe.js';
import type { StepContext } from '../step.js';
import {
  ATTRIBUTE_FIELDS,
  type Attributes,
  attributeChanges,
  attributeScript,
  ensureAttributes,
  foreseeAccounts,
} from './attributes.js';
import { bytesOf, type Content } from './content.js';
import { showFileDiff } from './diff.js';
import { foresee, foreseen } from './foreseen.js';
import { hashProbe } from './hash.js';
import installScript from './install.sh';
import { type PathState, statOf, statProbe } from './stat.js';
import { applyIfCurrent, WRITE_LOCK } from './write-lock.js';

const INSTALL = WRITE_LOCK + compact(installScript);
/** Up to here content travels inside the request, which saves a round trip. */
const INLINE_BYTES = 16 * 1024;

export interface WriteOptions extends Attributes {
  /** A command that must accept the new content before it replaces the old. `%s` stands for its path. */
  validate?: string;
  /** Keep the old content beside the file, as `PATH.TIME~`. */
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

/** Has the host itself put the content into a private temporary file. */
type Filler = (temp: string) => Promise<unknown>;

export function fileProbes(path: string): Probe<unknown>[] {
  return [statProbe(path), hashProbe(path)];
}

export async function ensureFile(
  context: StepContext,
  path: string,
  content: Content,
  options: WriteOptions & Hidden,
): Promise<void> {
  const [state, hash] = await Promise.all([statOf(context, path), context.probe(hashProbe(path))]);
  if (state.type === 'file' && hash === undefined) {
    throw new StepFailure(`cannot read ${path}`, {
      remedy: 'Use --sudo, or sudo: true. The host also needs sha256sum.',
    });
  }
  const planned = foreseen(context, path);
  const now = planned ? planned !== 'absent' && (await planned.sha256()) : hash;
  if (now && now === (await content.sha256())) {
    await ensureAttributes(context, path, options, state);
  } else {
    await replaceFile(context, path, state, content, options);
  }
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
): Promise<void> {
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
  if (!(await context.change(summary))) return;
  try {
    await install(context, state.link ? await followLinks(context, path) : path, state, content, options, basis);
  } catch (error) {
    if (!(error instanceof StepFailure)) throw error;
    throw new StepFailure(`${path} was not written: ${error.reason}`, { ...error.details, untouched: true });
  }
}

async function install(
  context: StepContext,
  path: string,
  state: PathState,
  content: Content | Filler,
  { validate, backup, ...wanted }: WriteOptions,
  basis?: string,
): Promise<void> {
  const old = state.details;
  const folder = posix.dirname(path);
  const attributes = {
    owner: wanted.owner ?? old?.uid,
    group: wanted.group ?? old?.gid,
    mode: wanted.mode ?? old?.mode.toString(8),
  };
  const keepsAccess = attributeChanges(wanted, state).length === 0;
  const head = `${sh`path=${path} folder=${folder}`}\n${INSTALL}narrow() { :\n${attributeScript('"$path"', wanted)}}\n`;
  const streamed = typeof content !== 'function' && content.size > INLINE_BYTES;
  let input = streamed ? { size: content.size, chunks: content.chunks() } : undefined;
  const fill = [
    typeof content === 'function'
      ? ''
      : streamed
        ? `receive ${content.size}`
        : `${printBytes(await bytesOf(content))} >"$temp" 2>/dev/null || explain`,
    old ? `inherit ${keepsAccess ? ',mode,ownership' : ''}` : '',
    attributeScript('"$temp"', attributes) + (attributes.mode === undefined ? 'chmod =rw "$temp"' : ''),
  ].join('\n');
  let prepare = `stage\n${fill}`;
  if (validate !== undefined || typeof content === 'function') {
    const place = old ? (await context.inspect(`${head}choose_place; printf %s "$place"`)).stdout.toString() : folder;
    const temp = await context.temporary(place, 'file');
    prepare = `${sh`temp=${temp}`}\nchoose_place\nguard`;
    if (typeof content === 'function') await content(temp);
    await context.apply(`${head}${sh`temp=${temp}`}\n${fill}`, { input });
    input = undefined;
    if (validate !== undefined) await runValidate(context, validate, temp);
  }
  const finish = `flush\nlock "$folder"\n${basis ? sh`unchanged ${basis}` : ''}\n${backup && old ? 'back_up' : ''}\ncommit`;
  const { stdout } = await applyIfCurrent(context, `${head}${prepare}\n${finish}`, input);
  if (stdout.length > 0) context.note(`the old content is in ${stdout.toString().trim()}`);
}

async function runValidate(context: StepContext, validate: string, temp: string): Promise<void> {
  // %s may stand inside the user's own quotes, where only a plain word or a variable stays text.
  const word = /^[\w./-]+$/.test(temp) ? temp : '"$FLEET_FILE"';
  const command = validate.replace(/(["']?)%s\1/g, () => word);
  const output = await context.execute({ command, env: { FLEET_FILE: temp } }, { anyCode: true });
  if (output.code !== 0) throw commandFailure(output, { what: 'validate refused it' });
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
