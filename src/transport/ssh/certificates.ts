// A server does not say why it refuses a certificate, so the dates are read here.
import { inspectKeyFile } from './key-file.js';
import type { Key } from './keyring.js';
import type { Target } from './target.js';
import { Fields } from './wire.js';

/** How many fields the certified key has, by how the certificate's type starts. */
const KEY_FIELDS = Object.entries({ 'ssh-ed25519': 1, 'ssh-rsa': 2, 'ecdsa-': 2, 'sk-ssh-ed25519': 2, 'sk-ecdsa-': 3 });

/** A sentence for each certificate on offer that is not valid now. */
export function outdatedCertificates(target: Target, keys: Key[]): string[] {
  const paths = new Set([...target.certificates, ...keys.flatMap(({ file }) => file?.certificate ?? [])]);
  const offered = [
    ...[...paths].map((path) => ({ name: path, blob: inspectKeyFile(path)?.publicKey })),
    ...keys.map(({ file, publicKey }) => ({ name: file?.path ?? 'in the agent', blob: publicKey })),
  ];
  const sentences = offered.flatMap(({ name, blob }) => {
    const { from = 0, until = Infinity } = (blob && validityOf(blob)) ?? {};
    if (until <= Date.now()) return `the certificate ${name} expired at ${shown(until)}`;
    return from > Date.now() ? `the certificate ${name} is not valid until ${shown(from)}` : [];
  });
  return [...new Set(sentences)];
}

/** In milliseconds. Undefined for a plain key, or a certificate that cannot be read. */
function validityOf(blob: Buffer): { from: number; until: number } | undefined {
  const fields = new Fields(blob);
  const wide = (): number => fields.number() * 2 ** 32 + fields.number();
  try {
    const type = fields.text();
    const [, keyFields] = KEY_FIELDS.find(([start]) => type.startsWith(start)) ?? [];
    if (!type.includes('-cert-') || keyFields === undefined) return undefined;
    // Past the nonce and the key, the serial number, the kind, the id and the principals.
    for (let i = 0; i <= keyFields; i++) fields.bytes();
    wide();
    fields.number();
    fields.bytes();
    fields.bytes();
    return { from: wide() * 1000, until: wide() * 1000 };
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function shown(ms: number): string {
  return new Date(ms).toJSON()?.replace(/T(.*)\.000Z/, ' $1 UTC') ?? 'the far future';
}
