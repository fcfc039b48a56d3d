import { execFile } from 'node:child_process';
import { remember } from '../../support/collections.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { Gate } from '../../support/waiting.js';
import { listAgentKeys } from './agent.js';
import { inspectKeyFile, type KeyFile } from './key-file.js';
import type { Target } from './target.js';
import { keyTypeOf } from './wire.js';

/** A key to offer. It is in a file, in an agent, or in both. */
export interface Key {
  label: string;
  chosen: boolean;
  publicKey?: Buffer;
  file?: KeyFile;
  agent?: string;
  /** What it is, if only the system's ssh can use it. */
  foreign?: string;
}

const PASSPHRASE_ATTEMPTS = 3;

/** The keys of a run: each file is read, each agent listed and each passphrase asked for once. */
export class Keyring {
  private readonly files = new Map<string, KeyFile | undefined>();
  private readonly agents = new Map<string, Promise<Buffer[] | string>>();
  private readonly passphrases = new Map<string, Promise<string | undefined>>();
  private readonly terminal = new Gate(1);
  private ticket?: Promise<boolean>;

  constructor(private readonly prompt?: (prompt: string) => Promise<string>) {}

  get canAsk(): boolean {
    return this.prompt !== undefined;
  }

  file(path: string): KeyFile | undefined {
    return remember(this.files, path, () => inspectKeyFile(path));
  }

  /** In the order to try them: those the user named, the agent's, then ssh's default files. */
  async keysFor(target: Target): Promise<{ keys: Key[]; skipped: string[] }> {
    const { agent, settings } = target;
    const keys: Key[] = [];
    const skipped: string[] = [];
    if (!settings.isOn('pubkeyauthentication', true)) return { keys, skipped };
    const listed = agent ? await remember(this.agents, agent, () => listAgentKeys(agent).catch(agentProblem)) : [];
    if (typeof listed === 'string') skipped.push(listed);
    const held = typeof listed === 'string' ? [] : listed;

    for (const { path, chosen } of target.identities) {
      const file = this.file(path);
      const inAgent = held.some((key) => file?.publicKey?.equals(key));
      // ssh takes a certificate as an IdentityFile, and finds its key among the others.
      if (file && (file.text || inAgent || foreignKind(file.publicKey) === 'a certificate')) {
        const foreign = file.certificate ? 'a certificate' : file.pkcs8 && !inAgent ? 'a PKCS#8 key' : undefined;
        const { publicKey } = file;
        const source = inAgent ? agent : undefined;
        keys.push({ label: path, chosen, publicKey, file, agent: source, foreign: foreign ?? foreignKind(publicKey) });
      } else if (chosen || file?.problem) {
        skipped.push(`${path} ${file ? (file.problem ?? 'is a public key that no agent holds') : 'is missing'}`);
      }
    }
    for (const publicKey of held) {
      if (keys.some((key) => key.publicKey?.equals(publicKey))) continue;
      const chosen = keys.some((key) => key.chosen && key.publicKey && certifies(publicKey, key.publicKey));
      if (settings.isOn('identitiesonly') && !chosen) continue;
      keys.push({ label: "the agent's keys", chosen, publicKey, agent, foreign: foreignKind(publicKey) });
    }
    const rank = (key: Key): number => (key.chosen ? 0 : key.agent ? 1 : 2);
    return { keys: keys.sort((a, b) => rank(a) - rank(b)), skipped };
  }

  /** Undefined when nobody can answer, or the answer is empty or stays wrong. */
  passphraseOf(file: KeyFile, opens: (passphrase: string) => Promise<boolean>): Promise<string | undefined> {
    return remember(this.passphrases, file.path, async () => {
      for (let attempt = 0; attempt < PASSPHRASE_ATTEMPTS; attempt++) {
        const answer = await this.ask(`${attempt ? 'Wrong passphrase. ' : ''}Passphrase for ${file.path}: `);
        if (!answer) break;
        if (await opens(answer)) return answer;
      }
      return undefined;
    });
  }

  hasKerberosTicket(): Promise<boolean> {
    this.ticket ??= new Promise((resolve) => execFile('klist', ['-s'], { timeout: 5000 }, (error) => resolve(!error)));
    return this.ticket;
  }

  /** For a token's PIN, which every login needs. */
  askOnce(question: string): Promise<string | undefined> {
    return remember(this.passphrases, question, () => this.ask(question));
  }

  /** Asks the user, one question at a time. */
  async ask(question: string): Promise<string | undefined> {
    const { prompt } = this;
    return prompt && this.terminal.run('', () => prompt(question));
  }
}

/** Why a key cannot be used. Another may still do. */
export class KeyProblem extends Error {}

export function lockedReason(file: KeyFile): string {
  return `${file.path} needs its passphrase (load it with ssh-add, or run in a terminal)`;
}

function agentProblem(error: unknown): string {
  return `the agent cannot be used (${codeOf(error) ?? messageOf(error)})`;
}

function foreignKind(publicKey?: Buffer): string | undefined {
  const type = publicKey ? keyTypeOf(publicKey) : '';
  if (type.includes('-cert-')) return 'a certificate';
  if (type.startsWith('sk-')) return 'a FIDO key';
  return /^(|ssh-(ed25519|rsa)|ecdsa-sha2-nistp\d+)$/.test(type) ? undefined : `a key of type ${type}`;
}

/** A certificate holds the fields of its key, after its own type and a nonce. */
function certifies(certificate: Buffer, key: Buffer): boolean {
  return keyTypeOf(certificate).includes('-cert-') && certificate.includes(key.subarray(4 + keyTypeOf(key).length));
}
