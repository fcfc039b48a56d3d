import { armor, Decrypter } from 'age-encryption';
import { displayPath } from '../../support/call-site.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { readTextFile } from '../../support/text-file.js';

/** Opens an age file, binary or armoured, in memory. */
export async function decrypt(
  sealed: Uint8Array | string,
  place: string,
  ask?: (prompt: string) => Promise<string>,
): Promise<Uint8Array> {
  const damaged = new FleetError('is a damaged age file', { place, remedy: 'Restore it, or encrypt it again.' });
  let bytes: Uint8Array;
  try {
    bytes = typeof sealed === 'string' ? armor.decode(sealed) : sealed;
  } catch {
    throw damaged;
  }
  const header = Buffer.from(bytes).toString('latin1').split('\n--- ', 1)[0] ?? '';
  const byPassphrase = header.includes('\n-> scrypt ');
  const decrypter = new Decrypter();
  if (byPassphrase) decrypter.addPassphrase(await passphrase(place, ask));
  else if (/\n-> (X25519|mlkem)/.test(header)) await addKeys(decrypter, place);
  else {
    throw new FleetError('is encrypted to an SSH key or a plug-in, which fleet cannot use', {
      place,
      remedy: 'Decrypt it on the way in: --secrets <(age -d -i KEY FILE)',
    });
  }
  try {
    return await decrypter.decrypt(bytes);
  } catch (error) {
    if (!messageOf(error).includes('no identity matched')) throw damaged;
    throw new FleetError(byPassphrase ? 'the passphrase is wrong' : 'is not encrypted to any of the given keys', {
      place,
      remedy: byPassphrase ? undefined : 'Check FLEET_AGE_KEY_FILE and FLEET_AGE_KEY.',
    });
  }
}

async function passphrase(place: string, ask?: (prompt: string) => Promise<string>): Promise<string> {
  const given = process.env.FLEET_AGE_PASSPHRASE || (await ask?.(`Passphrase for ${place}: `));
  if (given !== undefined) return given;
  throw new FleetError('needs a passphrase, and there is no terminal on which to ask', {
    place,
    remedy: 'Set FLEET_AGE_PASSPHRASE.',
  });
}

async function addKeys(decrypter: Decrypter, place: string): Promise<void> {
  const { FLEET_AGE_KEY: key, FLEET_AGE_KEY_FILE: file } = process.env;
  const sources: [place: string, text: string][] = [];
  if (key) sources.push(['FLEET_AGE_KEY', key]);
  // The error for a missing file would show it.
  if (file?.includes('AGE-SECRET-KEY-')) {
    throw new FleetError('holds a key, not the path of one', {
      place: 'FLEET_AGE_KEY_FILE',
      remedy: 'Put the key itself in FLEET_AGE_KEY.',
    });
  }
  if (file) sources.push([displayPath(file), await readTextFile(file)]);
  if (sources.length === 0) {
    throw new FleetError('is encrypted with age, and no key is given', {
      place,
      remedy: 'Set FLEET_AGE_KEY_FILE to the file that age-keygen made, or FLEET_AGE_KEY to the key.',
    });
  }
  for (const [source, text] of sources) {
    try {
      for (const identity of text.match(/^\s*AGE-SECRET-KEY-\S+/gm) ?? ['']) decrypter.addIdentity(identity.trim());
    } catch {
      throw new FleetError('holds no age key, or a damaged one', {
        place: source,
        remedy: 'A key is a line that starts with AGE-SECRET-KEY-.',
      });
    }
  }
}
