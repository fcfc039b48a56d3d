import { existsSync, statSync } from 'node:fs';
import { codeOf, messageOf } from '../../support/errors.js';
import { readText } from './files.js';
import { Fields } from './wire.js';

/** What can be learnt of a key file without its passphrase. */
export interface KeyFile {
  path: string;
  /** The private key. Absent when the file holds only a public one, which picks a key of the agent's. */
  text?: string;
  publicKey?: Buffer;
  encrypted?: boolean;
  pkcs8?: boolean;
  /** The `-cert.pub` file beside it. */
  certificate?: string;
  /** Why it cannot be used. */
  problem?: string;
}

const LARGEST_BYTES = 2 ** 20;
const OPENSSH_MAGIC = 'openssh-key-v1\0';

/** Undefined when neither the file nor its `.pub` is there. */
export function inspectKeyFile(path: string): KeyFile | undefined {
  const certificate = existsSync(`${path}-cert.pub`) ? `${path}-cert.pub` : undefined;
  try {
    const text = read(path);
    const beside = publicKeyIn(read(`${path}.pub`));
    if (text === undefined) return beside && { path, publicKey: beside, certificate };
    const [, label, body = ''] = /-----BEGIN ([A-Z ]*)PRIVATE KEY-----([^-]*)/.exec(text) ?? [];
    if (label === 'OPENSSH ') {
      const fields = new Fields(Buffer.from(body, 'base64'), OPENSSH_MAGIC.length);
      const [cipher] = [fields.text(), fields.text(), fields.bytes(), fields.number()];
      return { path, text, publicKey: fields.bytes(), encrypted: cipher !== 'none', certificate };
    }
    if (label !== undefined || text.startsWith('PuTTY-User-Key-File-2')) {
      const encrypted = /ENCRYPTED|^Encryption: aes/m.test(text);
      return { path, text, publicKey: beside, encrypted, pkcs8: label === '' || label === 'ENCRYPTED ', certificate };
    }
    const publicKey = publicKeyIn(text);
    return publicKey ? { path, publicKey, certificate } : { path, problem: 'is not a key in OpenSSH or PEM format' };
  } catch (error) {
    return { path, problem: error instanceof RangeError ? 'is damaged' : `cannot be read (${messageOf(error)})` };
  }
}

function read(path: string): string | undefined {
  try {
    if (statSync(path).size > LARGEST_BYTES) throw new Error('it is larger than 1 MB');
    return readText(path)
      .replace(/[ \t]*(\r\n?|\n)[ \t]*/g, '\n')
      .trim();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

function publicKeyIn(text = ''): Buffer | undefined {
  const key = /^\S+\s+(AAAA\S+)/.exec(text)?.[1];
  return key ? Buffer.from(key, 'base64') : undefined;
}
