import { posix } from 'node:path';
import { FleetError } from '../../support/errors.js';
import { linesOf } from '../../support/text.js';
import { fingerprintOf } from '../../transport/ssh/wire.js';
import { StepFailure } from '../failure.js';
import { ensureDirectory } from '../files/attributes.js';
import { editFile } from '../files/edit.js';
import type { Lines } from '../files/lines.js';
import { type PathState, statOf } from '../files/stat.js';
import { checkOptions, checkValue, type Fields, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { accountProbes, readAccounts } from './database.js';
import { faultOf, type PublicKey, parseKey } from './public-key.js';

export interface AuthorizedKeyOptions extends StepOptions {
  /** `'absent'` removes the key, whatever options and comment it has in the file. */
  state?: 'present' | 'absent';
}

export interface AuthorizedKeySteps {
  /**
   * Lets a public key log in as a user. `key` is one or more lines as in authorized_keys. Other keys are kept.
   *
   * @example
   * host.authorizedKey('deploy', readFileSync('keys/ci.pub', 'utf8'));
   */
  authorizedKey(user: string, key: string, options?: AuthorizedKeyOptions): Promise<StepResult>;
}

const FIELDS: Fields<AuthorizedKeyOptions> = { state: is.oneOf('present', 'absent') };

export function authorizedKey(user: string, key: string, options: AuthorizedKeyOptions = {}): Step<StepResult> {
  checkValue('the user', user, is.name);
  checkValue('the key', key, is.filled);
  checkOptions(options, FIELDS);
  const absent = options.state === 'absent';
  const keys = keysIn(key, absent);
  const probes = accountProbes([user]);
  return stateStep({ title: `authorizedKey ${user}`, options, probes, user }, async (context) => {
    for (const { blob, options: restrictions } of keys) {
      const place = `the key ${fingerprintOf(Buffer.from(blob, 'base64'))} of ${user}`;
      const remedy = 'Give a key its options in one step only.';
      context.claim({ place, value: absent ? undefined : restrictions, part: true, remedy });
    }
    if (absent) warnIfDamaged(context, keys);
    const account = (await readAccounts(context, probes)).users.get(user);
    if (!account) {
      if (!absent) context.lacks(`the user ${user} does not exist`, 'Make it first, with host.user().');
      return;
    }
    const folder = posix.join('/', account.home, '.ssh');
    const file = `${folder}/authorized_keys`;
    const [folderState, fileState] = await Promise.all([statOf(context, folder), statOf(context, file)]);
    // The user chooses where a link leads, and root would write there.
    if (account.uid !== 0 && (folderState.link || fileState.link)) {
      throw new StepFailure(`${folderState.link ? folder : file} is a symbolic link`, {
        remedy: 'If you trust where it leads, edit that file with host.line().',
      });
    }
    if (!absent) {
      warnIfDistrusted(context, folder, folderState, account.uid);
      warnIfDistrusted(context, file, fileState, account.uid);
    }
    const owner = { owner: account.uid, group: account.gid };
    if (!absent && folderState.type === 'absent') {
      if (folderState.parentMissing)
        context.lacks(`${user} has no home at ${account.home}`, 'Give host.user() a home.');
      await ensureDirectory(context, folder, { ...owner, mode: '0700' });
    }
    const fresh = fileState.type === 'absent' ? { ...owner, mode: '0600' } : {};
    await editFile(context, file, { ...fresh, state: options.state }, (lines) => {
      for (const one of keys) editKey(lines, one, absent);
    });
  });
}

/** A damaged key may be a line to tidy away, or a bad copy of a key that must lose its access. */
function warnIfDamaged(context: StepContext, keys: PublicKey[]): void {
  for (const key of keys) {
    const fault = faultOf({ ...key, options: '' });
    if (!fault) continue;
    context.warn(
      `a key to remove ${fault}, so the key that was meant may still log in\nCopy it again from its .pub file.`,
    );
  }
}

/** sshd reads the keys as the user, and only if nobody else could have written them. Debian lets the user's own group. */
function warnIfDistrusted(context: StepContext, path: string, { type, details }: PathState, uid: number): void {
  if (!details) return;
  const needed = type === 'directory' ? 0o011 : 0o044;
  const usable = details.uid === uid || (details.uid === 0 && (details.mode & needed) !== 0);
  if (usable && (details.mode & 0o002) === 0) return;
  context.warn(
    `sshd will not use the key while ${path} has the owner ${details.owner} and the mode ${details.mode.toString(8)}\nGive it to the user, and let nobody else write it.`,
  );
}

function editKey(lines: Lines, { line, pattern }: PublicKey, absent: boolean): void {
  const found = lines.find(pattern);
  // A second entry with fewer restrictions would undo those of the first.
  const surplus = new Set(absent ? found : found.slice(1));
  if (!absent && found[0] !== undefined) lines.set(found[0], line);
  lines.remove((index) => surplus.has(index));
  if (!absent && found.length === 0) lines.insert([line], {});
}

/** A key that sshd would not read can still be removed. */
function keysIn(text: string, absent: boolean): PublicKey[] {
  if (text.includes('PRIVATE KEY')) throw new FleetError('the key is a private one', { remedy: 'Give the .pub file.' });
  const lines = linesOf(text).map((line) => line.trim());
  const keys = lines.flatMap((line, index) => {
    if (line === '' || line.startsWith('#')) return [];
    const key = parseKey(line);
    const fault = key ? !absent && faultOf(key) : 'is not a public key';
    if (key && !fault) return key;
    throw new FleetError(`line ${index + 1} of the key ${fault}`, {
      remedy: key
        ? 'Copy it again from its .pub file.'
        : "Give the text of a .pub file, such as 'ssh-ed25519 AAAA…', not its path.",
    });
  });
  const options = new Map(keys.map((key) => [key.blob, key.options]));
  if (!absent && keys.some((key) => options.get(key.blob) !== key.options)) {
    throw new FleetError('one key is given twice, with different options', { remedy: 'Put them on one line.' });
  }
  if (keys.length === 0) throw new FleetError('the key holds only comments');
  return keys;
}
