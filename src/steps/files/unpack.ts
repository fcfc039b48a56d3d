import { createHash } from 'node:crypto';
import { displayPath, resolveFromCaller } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { compact, quote, sh } from '../../support/quote.js';
import { linesOf } from '../../support/text.js';
import { commandFailure } from '../failure.js';
import { checkOptions, type Fields, hostPath, is } from '../options.js';
import { probeFor, withKeys } from '../probe.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import {
  ATTRIBUTE_FIELDS,
  type Attributes,
  accountOf,
  attributeChanges,
  attributeScript,
  ensureDirectory,
  foreseeAccounts,
} from './attributes.js';
import { claimAttributes } from './claim.js';
import { contentOfFile } from './content.js';
import { checkHash, fetchTo, hashAt, SHA256_FIELD, URL_FIELD } from './fetch.js';
import { mergeFunctions, PLAIN_TEMP, warnOfLostOwners } from './merge.js';
import { statOf, statProbe } from './stat.js';
import script from './unpack.sh';

export interface UnpackOptions extends StepOptions, Attributes {
  /** An archive on the controller, relative to the file that names it. */
  src?: string;
  /** An archive that the host gets with curl or wget. */
  url?: string;
  /** What the archive must hash to. Without it, every run gets a `url` again to compare. */
  sha256?: string;
  /** How many leading folders to drop from each name. */
  strip?: number;
}

export interface UnpackSteps {
  /**
   * Unpacks a zip or a tar archive (plain, gzip, bzip2, xz or zstd) into a directory, which is made if missing. It does so
   * again when the archive is another, or one of its files has gone. `owner` and `group` apply to all that is unpacked,
   * and `mode` to its top. The directory is that top, unless it holds other things too: then it keeps its own.
   *
   * @example
   * host.unpack('/opt/app', { src: 'dist/app-1.4.tar.gz', strip: 1, owner: 'app' });
   */
  unpack(path: string, options: UnpackOptions): Promise<StepResult>;
}

const FIELDS: Fields<UnpackOptions> = {
  ...ATTRIBUTE_FIELDS,
  src: is.source,
  url: URL_FIELD,
  sha256: SHA256_FIELD,
  strip: is.count,
};

/** The line by which the script says that the directory has not got the owner and the mode. */
const KEPT_MARK = 'kept\n';

/** The records in a directory of archives whose files are all still there. */
const recordsProbe = probeFor<string[]>({
  script: withKeys(`for path; do
    for record in "$path"/.fleet-unpacked-*; do
      [ -f "$record" ] && [ -r "$record" ] || continue
      while IFS= read -r name; do [ -e "$path/$name" ] || [ -L "$path/$name" ] || continue 2; done <"$record"
      printf '%s ' "\${record##*/}"
    done
    echo
  done`),
  parse({ stdout }, paths) {
    const lines = linesOf(stdout.toString());
    return paths.map((_, i) => lines[i]?.split(' ').filter(Boolean) ?? []);
  },
});

export function unpack(given: string, options: UnpackOptions = {}): Step<StepResult> {
  const path = hostPath(given);
  checkOptions(options, FIELDS);
  const { url = '', sha256 } = options;
  if ((options.src === undefined) === (url === '')) throw new FleetError('give either src or url');
  const src = options.src && resolveFromCaller(options.src);
  if (src) contentOfFile(src);
  const step = { title: `unpack ${given}`, options, probes: [statProbe(path), recordsProbe(path)] };
  return stateStep(step, async (context) => {
    const records = await context.probe(recordsProbe(path));
    let hash = src ? await contentOfFile(src).sha256() : sha256?.toLowerCase();
    if (src && hash) checkHash(displayPath(src), hash, sha256);
    if (records.length > 0) hash ??= await hashAt(context, url);
    if (hash && records.includes(recordName(hash, options, 'shared'))) return;
    const state = await statOf(context, path);
    const differs = attributeChanges(options, state).length > 0;
    if (state.type !== 'directory') await ensureDirectory(context, path, options);
    if (hash && records.includes(recordName(hash, options))) {
      if (differs) await ensureOwnFolder(context, path, recordName(hash, options), options);
      return;
    }
    await foreseeAccounts(context, options);
    if (!(await context.change('unpack the archive'))) return;
    const temp = await context.temporary(path, 'folder');
    const archive = `${temp}/archive`;
    hash = src ? await upload(context, src, archive) : await fetchTo(context, url, archive, sha256);
    await extract(context, { path, temp, hash, differs }, options);
  });
}

/** In a directory that is shared with other things, `mode` goes to what is unpacked, and so belongs to the recipe. */
function recordName(hash: string, { strip = 0, ...attributes }: UnpackOptions, shared?: 'shared'): string {
  const recipe = `${hash} ${strip} ${accountOf(attributes)}${shared ? ` shared ${attributes.mode}` : ''}`;
  return `.fleet-unpacked-${createHash('sha256').update(recipe).digest('hex').slice(0, 20)}`;
}

/** The archive is all there, but the directory's owner or mode differs. */
async function ensureOwnFolder(context: StepContext, path: string, record: string, wanted: Attributes): Promise<void> {
  // A record does not list empty folders.
  const { code } = await context.inspect(`${functionsFor(path, wanted)}is_own . "$path"/${quote(record)} ! -type d`);
  if (code !== 0) return warnOfKeptFolder(context, path);
  claimAttributes(context, path, wanted);
  await ensureDirectory(context, path, wanted);
}

function warnOfKeptFolder(context: StepContext, path: string): void {
  context.warn(
    `${path} keeps its owner and mode, since it holds more than the archive or is one that programs share\nTo change them, use host.directory().`,
  );
}

function functionsFor(path: string, wanted: Attributes): string {
  return [
    'unset CDPATH TAR_OPTIONS UNZIP',
    sh`path=${path}`,
    'case $path in /*) ;; *) path=$PWD/$path ;; esac',
    // As with the shell's own tar, a new file has the archive's mode. Only the archive makes a program set-id.
    mergeFunctions({ account: accountOf(wanted), sourceBits: 0o6100, masked: false }),
    compact(script),
  ].join('\n');
}

async function upload(context: StepContext, src: string, archive: string): Promise<string> {
  const content = contentOfFile(src);
  await context.apply(sh`cat >${archive}`, { input: { size: content.size, chunks: content.chunks() } });
  return content.sha256();
}

interface Unpacking {
  path: string;
  /** Holds the archive. */
  temp: string;
  hash: string;
  /** The directory was there, with another owner or mode than is wanted. */
  differs: boolean;
}

async function extract(
  context: StepContext,
  { path, temp, hash, differs }: Unpacking,
  options: UnpackOptions,
): Promise<void> {
  const command = [
    'set -e; export LC_ALL=C',
    functionsFor(path, options),
    sh`record=${recordName(hash, options)} shared_record=${recordName(hash, options, 'shared')}`,
    sh`top_mode=${options.mode?.padStart(5, '0') ?? ''} path_differs=${differs ? 'yes' : ''} kept_mark=${KEPT_MARK.trim()}`,
    `give_to_path() { :\n${differs ? attributeScript('"$path/."', options) : ''}}`,
    sh`cd -P ${temp}; temp=$PWD`,
    PLAIN_TEMP,
    'extract',
    sh`levels=${options.strip ?? 0}; while [ $((levels -= 1)) -ge 0 ]; do strip_level; done`,
    'settle',
  ].join('\n');
  const output = await context.execute({ command }, { quiet: true, anyCode: true });
  if (output.code !== 0) throw commandFailure(output, { what: `cannot unpack into ${path}` });
  const kept = output.stdout.toString().startsWith(KEPT_MARK);
  if (kept) warnOfKeptFolder(context, path);
  warnOfLostOwners(context, { ...output, stdout: output.stdout.subarray(kept ? KEPT_MARK.length : 0) });
}
