// Knows private keys and files of secrets by their looks, since a run need not have been told of them.
import { createPrivateKey } from 'node:crypto';

const PEM = /PRIVATE KEY(?: BLOCK)?-----(?:\s|\\[nr])+(?:[\w-]+: .*\s+)*[A-Za-z0-9+/]{20}/;
const OTHER_KEYS = /AGE-SECRET-KEY-1[0-9A-Z]{50}|PuTTY-User-Key-File-\d: /;
/** "-----BEGIN" in base64, as in a kubeconfig. */
const ENCODED_PEM = /LS0tLS1CRUdJTi[A-Za-z0-9+/]{100}/g;
const LARGEST_DER = 16 * 1024;
const PRIVATE_NAMES = [
  /\/\.env\.(?!example$|sample$|j2$)[^/]*$/,
  /\.(env|tfstate|tfstate\.backup|p12|pfx|jks|keystore)$/,
  /\/(secrets?\.(ya?ml|json)|\.netrc|\.pgpass|\.git-credentials)$/,
];

export function hasPrivateName(path: string): boolean {
  return PRIVATE_NAMES.some((pattern) => pattern.test(path));
}

export function holdsPrivateKey(text: string): boolean {
  const decoded = (text.match(ENCODED_PEM) ?? []).map((start) => Buffer.from(start, 'base64').toString('latin1'));
  return OTHER_KEYS.test(text) || [text, ...decoded].some((one) => PEM.test(one));
}

export function isDerKey(key: Buffer): boolean {
  if (key[0] !== 0x30 || key.length > LARGEST_DER) return false;
  return (['pkcs8', 'pkcs1', 'sec1'] as const).some((type) => {
    try {
      return createPrivateKey({ key, format: 'der', type }).type === 'private';
    } catch {
      return false;
    }
  });
}

export function holdsGitLogin(path: string, text: string): boolean {
  return path.endsWith('/.git/config') && /https?:\/\/[^/\s]*@|extraheader/i.test(text);
}
