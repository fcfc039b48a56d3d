// Reads `--secrets` into names and values. No error may quote a value.
import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { parseJson } from '../../support/data-file.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { decodeExactly, readBytes, tooLarge } from '../../support/text-file.js';
import { parseDotenv } from './dotenv.js';

/** Each secret is held in all of its forms, so there cannot be any number of them. */
const MAX_BYTES = 2 ** 20;
const AGE_BINARY = 'age-encryption.org/';
const AGE_ARMOUR = '-----BEGIN AGE ENCRYPTED FILE-----';

export async function loadSecrets(
  file: string,
  ask?: (prompt: string) => Promise<string>,
): Promise<Map<string, string>> {
  const place = displayPath(file);
  const bytes = await readBytes(file);
  if (bytes.length > MAX_BYTES) throw tooLarge(place, MAX_BYTES);
  // Or `run.secret` would fall back to the environment unnoticed.
  if (bytes.length === 0 && statSync(file).isFIFO()) {
    throw new FleetError('is an empty pipe', { place, remedy: 'Check the command that writes the secrets to it.' });
  }
  const decrypted = async (sealed: Uint8Array | string): Promise<string> =>
    decodeExactly(await (await import('./age.js')).decrypt(sealed, place, ask), place);
  const binary = bytes.toString('latin1', 0, AGE_BINARY.length) === AGE_BINARY;
  let text = await (binary ? decrypted(bytes) : decodeExactly(bytes, place));
  if (text.trimStart().startsWith(AGE_ARMOUR)) text = await decrypted(text);
  refuseOtherCiphers(text, place);
  const format = formatOf(basename(file), text);
  if (format === 'env') return parseDotenv(text, place);
  const data = (format === 'json' ? parseJson(text, place, String) : await parseYamlAsText(text, place)) ?? {};
  if (!isObject(data)) {
    throw new FleetError('secrets must be names with values', { place, remedy: 'Write lines of "name: value".' });
  }
  return flatten(data, '', new Map(), place);
}

async function parseYamlAsText(text: string, place: string): Promise<unknown> {
  const { NULL, parseYaml } = await import('../../support/yaml.js');
  return parseYaml(text, place, { plain: (typed) => (NULL.test(typed) ? null : typed) }).data;
}

function formatOf(name: string, text: string): 'json' | 'yaml' | 'env' {
  const plain = name.toLowerCase().replace(/\.age$/, '');
  if (plain.endsWith('.json')) return 'json';
  if (/\.ya?ml$/.test(plain)) return 'yaml';
  const first = /^[ \t]*[^\s#].*/m.exec(text)?.[0] ?? '';
  return /\.env(\.|$)/.test(plain) || /^\s*(export\s+)?[\w.-]+\s*=/.test(first) ? 'env' : 'yaml';
}

/** Their ciphertext would otherwise be taken for the secret, and set as a password. */
function refuseOtherCiphers(text: string, place: string): void {
  const tool = text.includes('ENC[AES256_GCM,') ? 'sops -d' : /\$ANSIBLE_VAULT;\d/.test(text) && 'ansible-vault view';
  if (!tool) return;
  throw new FleetError(`is encrypted with ${tool.split(' ')[0]}, which fleet does not read`, {
    place,
    remedy: `Decrypt it on the way in: --secrets <(${tool} FILE)`,
  });
}

/** A nested value is named by its path, such as `db.password`. */
function flatten(data: object, prefix: string, found: Map<string, string>, place: string): Map<string, string> {
  for (const [key, value] of Object.entries(data)) {
    const name = prefix + key;
    const refuse = (cause: string, remedy: string): never => {
      throw new FleetError(`the secret "${name}" ${cause}`, { place, remedy });
    };
    if (value === null) refuse('has no value', 'A value such as null, or one that starts with #, needs quotes.');
    else if (typeof value === 'object') flatten(value, `${name}.`, found, place);
    else if (found.has(name)) refuse('is given twice', 'Remove one of the two.');
    else found.set(name, String(value));
  }
  return found;
}
