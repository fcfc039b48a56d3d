import type { Settings } from './config/settings.js';
import { matcherOf } from './patterns.js';

const split = (text: string): string[] => text.trim().split(/\s+/);
const SIGNATURES = split(
  'ssh-ed25519 ecdsa-sha2-nistp256 ecdsa-sha2-nistp384 ecdsa-sha2-nistp521 rsa-sha2-512 rsa-sha2-256',
);

/** What both ssh2 and OpenSSH offer by default, fastest first, and what ssh2 can add when ssh_config asks. */
const TABLE = {
  kexalgorithms: {
    usual:
      split(`curve25519-sha256 curve25519-sha256@libssh.org ecdh-sha2-nistp256 ecdh-sha2-nistp384 ecdh-sha2-nistp521
      diffie-hellman-group14-sha256 diffie-hellman-group16-sha512 diffie-hellman-group-exchange-sha256
      diffie-hellman-group18-sha512`),
    old: split('diffie-hellman-group14-sha1 diffie-hellman-group-exchange-sha1 diffie-hellman-group1-sha1'),
  },
  ciphers: {
    usual: split(
      'aes128-gcm@openssh.com aes256-gcm@openssh.com chacha20-poly1305@openssh.com aes128-ctr aes192-ctr aes256-ctr',
    ),
    old: split('aes128-cbc aes192-cbc aes256-cbc'),
  },
  macs: {
    usual: split(`hmac-sha2-256-etm@openssh.com hmac-sha2-512-etm@openssh.com hmac-sha1-etm@openssh.com hmac-sha2-256
      hmac-sha2-512 hmac-sha1`),
    old: [],
  },
  hostkeyalgorithms: { usual: SIGNATURES, old: ['ssh-rsa'] },
  pubkeyacceptedalgorithms: { usual: SIGNATURES, old: ['ssh-rsa'] },
};

type AlgorithmKind = keyof typeof TABLE;
export const ALGORITHM_KINDS = Object.keys(TABLE) as AlgorithmKind[];

const lists = new Map<string, string[]>();

/** What ssh_config allows (a list, or `+`, `-` or `^` and a list) of what ssh2 can do. */
export function algorithmsFor(kind: AlgorithmKind, settings: Settings): string[] {
  const { usual, old } = TABLE[kind];
  const value = settings.text(kind);
  if (!value) return usual;
  const known = lists.get(`${kind} ${value}`);
  if (known) return known;
  const patterns = value.replace(/^[-+^]/, '').split(',');
  const named = patterns.flatMap((pattern) => [...usual, ...old].filter(matcherOf([pattern])));
  const forms: Record<string, string[]> = {
    '+': [...usual, ...named],
    '^': [...named, ...usual],
    '-': usual.filter((name) => !named.includes(name)),
  };
  const list = [...new Set(forms[value.charAt(0)] ?? named)];
  lists.set(`${kind} ${value}`, list);
  return list;
}

/** The type of key that makes signatures of this algorithm. */
export function keyTypeFor(algorithm: string): string {
  return algorithm.startsWith('rsa-') ? 'ssh-rsa' : algorithm;
}
