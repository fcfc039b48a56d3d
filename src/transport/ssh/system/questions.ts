import { createPrivateKey } from 'node:crypto';
import type { Answers } from '../answers.js';
import { ssh2 } from '../builtin/library.js';
import type { KeyFile } from '../key-file.js';
import { type Key, type Keyring, lockedReason } from '../keyring.js';

/** Answers what ssh asks during one login: a key's passphrase, a token's PIN, or the server's own question. */
export function answerer(keyring: Keyring, keys: Key[], answers: Answers, skipped: string[]) {
  const files = keys.flatMap(({ file, agent }) => (file && !agent ? file : []));
  return async (question: string): Promise<string | undefined> => {
    const path = /^Enter passphrase for (?:key )?'?(.+?)'?: $/.exec(question)?.[1];
    // ssh cuts a long path short.
    const file = path && (files.find((one) => one.path === path) ?? files.find((one) => one.path.startsWith(path)));
    if (file) {
      const passphrase = await passphraseOf(keyring, file);
      if (passphrase === undefined) skipped.push(lockedReason(file));
      // An empty one makes ssh go on to the next key.
      return passphrase ?? '';
    }
    if (/^Enter PIN for /.test(question)) return (await keyring.askOnce(question)) ?? '';
    return answers.to(question.replace(/^\(\S+@\S+\) |^\S+@\S+'s (?=password)/, ''));
  };
}

/** Only a clear "wrong passphrase" counts, since ssh reads kinds of key that these parsers do not. */
export function passphraseOf(keyring: Keyring, file: KeyFile): Promise<string | undefined> {
  const { text = '', pkcs8 } = file;
  return keyring.passphraseOf(file, async (passphrase) => {
    try {
      const parsed = pkcs8 ? createPrivateKey({ key: text, passphrase }) : ssh2().utils.parseKey(text, passphrase);
      return !(parsed instanceof Error && /passphrase/i.test(parsed.message));
    } catch {
      return false;
    }
  });
}
