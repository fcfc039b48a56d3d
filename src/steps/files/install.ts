// Puts new content in a file's place, atomically, and with the rights that the file had.
import { posix } from 'node:path';
import type { Request } from '../../shell/session.js';
import { compact, printBytes, sh } from '../../support/quote.js';
import type { StepContext } from '../step.js';
import { attributeChanges, attributeScript } from './attributes.js';
import { bytesOf, type Content } from './content.js';
import installScript from './install.sh';
import type { Filler, Write } from './pending-write.js';
import rightsScript from './rights.sh';
import { runValidate } from './validate.js';
import { applyIfCurrent, WRITE_LOCK } from './write-lock.js';

const INSTALL = WRITE_LOCK + compact(rightsScript + installScript);
/** Up to here content travels inside the request, which saves a round trip. */
const INLINE_BYTES = 16 * 1024;

/** Resolves to the path of the backup, if it made one. */
export async function install(context: StepContext, write: Write): Promise<string | undefined> {
  const { path, content, validate, basis } = write;
  const old = write.state.details;
  const folder = posix.dirname(path);
  const head = `${sh`path=${path} folder=${folder}`}\n${INSTALL}narrow() { :\n${attributeScript('"$path"', write.wanted)}}\n`;
  const streamed = typeof content !== 'function' && content.size > INLINE_BYTES;
  let input: Request['input'] = streamed ? { size: content.size, chunks: content.chunks() } : undefined;
  const fill = `${await fillScript(content, streamed)}\n${rightsFor(write)}`;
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
  const seen = old ? `${old.mode.toString(8)}:${old.uid}:${old.gid}` : '';
  const finish = [
    'flush',
    'lock "$folder"',
    basis ? sh`unchanged ${basis} ${seen}` : '',
    write.backup && old ? 'back_up' : '',
    'commit',
  ].join('\n');
  const { stdout } = await applyIfCurrent(context, `${head}${prepare}\n${finish}`, input);
  return stdout.toString() || undefined;
}

/** Resolves to the path of the copy. */
export async function backUp(context: StepContext, path: string): Promise<string> {
  return (await context.apply(`${sh`path=${path}`}\n${INSTALL}back_up`)).stdout.toString();
}

async function fillScript(content: Content | Filler, streamed: boolean): Promise<string> {
  if (typeof content === 'function') return '';
  return streamed ? `receive ${content.size}` : `${printBytes(await bytesOf(content))} >"$temp" 2>/dev/null || explain`;
}

/** Commands that give `$temp` its final rights, and at no moment any others that would open it to somebody. */
function rightsFor({ state, wanted }: Write): string {
  const old = state.details;
  if (!old) return attributeScript('"$temp"', wanted) + (wanted.mode === undefined ? 'give_usual_mode' : '');
  const account = { owner: wanted.owner ?? old.uid, group: wanted.group ?? old.gid };
  const mode = wanted.mode ?? old.mode.toString(8);
  // chown comes first, because it clears capabilities.
  const copyFrom = (source: string): string =>
    `${attributeScript('"$temp"', account)}copy_acl ${source} "$temp"\n${attributeScript('"$temp"', { mode })}`;
  if (attributeChanges(wanted, state).length === 0) return copyFrom('"$path"');
  const change = attributeScript('"$blank"', { ...account, mode });
  return `(make_blank\ncopy_acl "$path" "$blank"\n${change}${copyFrom('"$blank"')})`;
}
