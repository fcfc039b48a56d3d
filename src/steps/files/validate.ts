// The `validate` option: a command of the user's that must accept new content.
import { posix } from 'node:path';
import { sh } from '../../support/quote.js';
import { commandFailure, StepFailure } from '../failure.js';
import { SCRATCH_FOLDERS } from '../scratch.js';
import type { StepContext } from '../step.js';
import { attributeScript } from './attributes.js';
import type { Write } from './pending-write.js';

export async function runValidate(context: StepContext, validate: string, temp: string): Promise<void> {
  // %s may stand inside the user's own quotes, where only a plain word or a variable stays text.
  const word = /^[\w./-]+$/.test(temp) ? temp : '"$FLEET_FILE"';
  const command = validate.replace(/(["']?)%s\1/g, () => word);
  const output = await context.query({ command, env: { FLEET_FILE: temp } });
  if (output.code !== 0) throw commandFailure(output, { what: 'validate refused it' });
}

/** In a dry run, asks `validate` about a copy outside the file's folder. */
export async function foreseeValidate(context: StepContext, write: Write, validate: string): Promise<void> {
  const temp = await makeCopy(context, write);
  if (temp === undefined) {
    context.warn(`validate was not tried on ${write.path}: none of ${SCRATCH_FOLDERS.join(', ')} can take a copy`);
    return;
  }
  try {
    if (typeof write.content === 'function') await write.content(temp);
    await giveRights(context, write, temp);
    await runValidate(context, validate, temp);
  } catch (error) {
    if (!(error instanceof StepFailure) || !context.hypothetical) throw error;
    context.warn(
      `${write.path} would not be written as the host is now: ${error.reason}\nThe real run fails there, unless the changes before it mend that.`,
    );
  }
}

/** Links to the file's neighbours lie beside the copy, since a configuration may include them by relative names. */
async function makeCopy(context: StepContext, { path, content, state, wanted }: Write): Promise<string | undefined> {
  const name = '.fleet-new';
  const size = typeof content === 'function' ? 0 : content.size;
  const mode = wanted.mode === undefined ? (state.details?.mode ?? 0) : Number.parseInt(wanted.mode, 8);
  // validate may run a program, which a folder that is mounted noexec forbids.
  const script = sh`(umask 077 && cat >${name})
    [ ${mode & 0o111} = 0 ] || { chmod u+x ${name} && [ -x ${name} ]; } || exit
    [ $(($(wc -c <${name}))) = ${size} ]
    if near=$(cd "$OLDPWD" && CDPATH= cd ${posix.dirname(path)} 2>/dev/null && pwd); then
      find "$near/." ! -name . -prune ! -name '.fleet-*' -exec sh -c 'ln -s "$@" .' sh {} + || :
    fi`;
  for (const parent of SCRATCH_FOLDERS) {
    const input = typeof content === 'function' ? undefined : { size, chunks: content.chunks() };
    try {
      return `${await context.scratch(parent, { script, input })}/${name}`;
    } catch (error) {
      if (!(error instanceof StepFailure)) throw error;
    }
  }
  return undefined;
}

/** Some programs judge the owner and the mode too, or run as another user. */
async function giveRights(context: StepContext, { path, state, wanted }: Write, temp: string): Promise<void> {
  const old = state.details;
  const attributes = {
    owner: wanted.owner ?? old?.uid,
    group: wanted.group ?? old?.gid,
    mode: wanted.mode ?? old?.mode.toString(8),
  };
  // A file may owe its privacy to its folder, so the copy's folder opens only if everyone can enter that.
  await context.inspect(`${sh`temp=${temp} folder=${posix.dirname(path)}`}
    ${attributeScript('"$temp"', attributes)}${attributes.mode === undefined ? 'chmod =rw "$temp"' : ''}
    CDPATH= cd -P "$folder" || exit
    while [ -n "$(find . -prune -perm -001)" ]; do
      [ "$PWD" != / ] || exec chmod go+x "\${temp%/*}"
      cd ..
    done`);
}
