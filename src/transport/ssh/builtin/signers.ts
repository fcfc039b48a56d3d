import { createPrivateKey, sign } from 'node:crypto';
import type { ParsedKey } from 'ssh2';
import { remember } from '../../../support/collections.js';
import { signWithAgent } from '../agent.js';
import type { KeyFile } from '../key-file.js';
import { type Key, KeyProblem, type Keyring, lockedReason } from '../keyring.js';
import { ssh2 } from './library.js';

const HASHES: Record<string, string> = {
  'rsa-sha2-256': 'sha256',
  'rsa-sha2-512': 'sha512',
  'ssh-rsa': 'sha1',
  'ecdsa-sha2-nistp256': 'sha256',
  'ecdsa-sha2-nistp384': 'sha384',
  'ecdsa-sha2-nistp521': 'sha512',
};

interface PrivateKey {
  parsed: ParsedKey;
  sign(data: Buffer, algorithm: string): Buffer;
}

/** Keys in the form that ssh2 takes, each parsed and decrypted once. Failures say why the key cannot be used. */
export class Signers {
  private readonly publicKeys = new Map<Buffer, ParsedKey | Error>();
  private readonly privateKeys = new Map<KeyFile, Promise<PrivateKey>>();
  /** Keys that a server has taken in this run. */
  readonly proven = new Set<Buffer | KeyFile | undefined>();

  constructor(private readonly keyring: Keyring) {}

  async publicHalf({ publicKey, file, agent, label }: Key): Promise<ParsedKey> {
    // A PEM file has no public half of its own, and the `.pub` beside it may be stale.
    if (!publicKey || (!agent && !file?.encrypted)) return (await this.unlock(file as KeyFile)).parsed;
    const parsed = remember(this.publicKeys, publicKey, () => ssh2().utils.parseKey(publicKey));
    if (parsed instanceof Error) throw new KeyProblem(`${label} cannot be used (${parsed.message})`);
    return parsed;
  }

  async sign({ file, agent, publicKey, label }: Key, data: Buffer, algorithm: string): Promise<Buffer> {
    if (agent && publicKey && (!file?.text || file.encrypted || file.pkcs8)) {
      return signWithAgent(agent, publicKey, data, algorithm).catch((error) => {
        throw new KeyProblem(`the agent did not sign with ${label} (${error.message})`);
      });
    }
    return (await this.unlock(file as KeyFile)).sign(data, algorithm);
  }

  unlock(file: KeyFile): Promise<PrivateKey> {
    return remember(this.privateKeys, file, async (): Promise<PrivateKey> => {
      let parsed = file.encrypted ? undefined : parse(file);
      if (!parsed) {
        const opens = async (passphrase: string): Promise<boolean> => {
          parsed = parse(file, passphrase);
          return !(parsed instanceof Error && /passphrase|integrity|malformed|decrypt/i.test(parsed.message));
        };
        const passphrase = await this.keyring.passphraseOf(file, opens);
        if (passphrase === undefined) throw new KeyProblem(lockedReason(file));
        parsed ??= parse(file, passphrase);
      }
      if (parsed instanceof Error) throw new KeyProblem(`${file.path} cannot be used (${parsed.message})`);
      // ssh2 would decode the PEM text again for every signature, which takes longer than signing.
      const key = createPrivateKey(parsed.getPrivatePEM());
      return { parsed, sign: (data, algorithm) => sign(HASHES[algorithm] ?? null, data, key) };
    });
  }
}

function parse({ text = '' }: KeyFile, passphrase?: string): ParsedKey | Error {
  try {
    return [ssh2().utils.parseKey(text, passphrase)].flat()[0] ?? new Error('it holds no key');
  } catch (error) {
    return error as Error;
  }
}
