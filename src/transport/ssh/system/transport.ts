import { createPrivateKey } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { abortable } from '../../waiting.js';
import { Answers } from '../answers.js';
import { Bastions } from '../bastions.js';
import { ssh2 } from '../builtin/library.js';
import type { KeyFile } from '../key-file.js';
import { type Key, lockedReason } from '../keyring.js';
import type { Attempt, Shared, SshTransport } from '../shared.js';
import type { Target } from '../target.js';
import { serveAskpass } from './askpass.js';
import { diagnose } from './diagnose.js';
import { Master } from './master.js';
import { configFor } from './options.js';

/** ssh's own ConnectTimeout ends with the key exchange. This bounds the rest, as sshd's LoginGraceTime does. */
const LOGIN_MS = 120_000;

export function findSsh(): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, 'ssh')));
}

/** SSH through the system's `ssh`, for what ssh2 cannot do. */
export class SystemSsh implements SshTransport {
  private readonly bastions = new Bastions<Master>();

  constructor(private readonly shared: Shared) {}

  async unlock(file: KeyFile): Promise<void> {
    if ((await this.passphraseOf(file)) === undefined) throw new Error(lockedReason(file));
  }

  async logIn(target: Target, attempt: Attempt): Promise<Master> {
    const { via } = target;
    const forAll = { note: attempt.note, signal: this.shared.closing };
    const bastion = via && (await this.bastions.get(via, () => this.logIn(via, forAll)));
    return this.shared.handshakes.run(target.endpoint, async () => {
      attempt.signal.throwIfAborted();
      const master = new Master(target);
      try {
        await this.start(master, target, attempt, bastion);
        return master;
      } catch (error) {
        master.close();
        throw error;
      }
    });
  }

  close(): void {
    this.bastions.close();
  }

  private async start(master: Master, target: Target, attempt: Attempt, bastion?: Master): Promise<void> {
    const { keyring, hostKeys } = this.shared;
    const { keys, skipped } = await keyring.keysFor(target);
    const answers = new Answers(target, keyring, attempt.password);
    const hostKeyName = target.hostKeys.routedName ? hostKeys.nameFor(target) : target.hostKeys.name;
    const config = join(master.folder, 'config');
    const surroundings = { socket: master.socket, bastionSocket: bastion?.socket, hostKeyName, keys };
    writeFileSync(config, configFor(target, { ...surroundings, hasAnswers: answers.possible }), { mode: 0o600 });
    makeKnownHostsFolder(target);

    const answer = (question: string): Promise<string | undefined> => this.answer(question, keys, answers, skipped);
    const mayAsk = answers.possible || keyring.canAsk || keys.some((key) => key.file?.encrypted && !key.agent);
    const askpass = mayAsk ? serveAskpass(master.folder, answer, () => master.close()) : undefined;
    const timer = setTimeout(() => {
      master.said = 'timed out';
      master.close();
    }, target.connectTimeoutMs + LOGIN_MS);
    const loggedIn = await abortable(master.start(config, askpass?.program), attempt.signal).finally(() => {
      clearTimeout(timer);
      askpass?.close();
    });

    const saved = target.hostKeys.mode !== 'off' && target.hostKeys.userFiles[0];
    if (saved && master.said.includes('Permanently added'))
      attempt.note(`added the new host key of ${hostKeyName} to ${saved}`);
    if (loggedIn) {
      if (master.said.includes('HAS CHANGED'))
        attempt.note('the host key has changed; going on, as StrictHostKeyChecking is no');
      master.said = '';
      return;
    }
    const tried = [...new Set(keys.map((key) => key.label)), ...target.certificates];
    const { sentPassword, unanswered } = answers;
    throw diagnose(master.said, target, hostKeyName, { tried, skipped, sentPassword, unanswered });
  }

  private async answer(
    question: string,
    keys: Key[],
    answers: Answers,
    skipped: string[],
  ): Promise<string | undefined> {
    // A server's own questions start with "(user@host)", so it cannot pose as ssh to learn a passphrase.
    const path = /^Enter passphrase for (?:key )?'?(.*?)'?: $/.exec(question)?.[1];
    // ssh cuts a long path short.
    const file =
      path &&
      (keys.find((key) => key.file?.path === path) ?? keys.find((key) => key.file?.path.startsWith(path)))?.file;
    if (file) {
      const passphrase = await this.passphraseOf(file);
      if (passphrase === undefined) skipped.push(lockedReason(file));
      // An empty one makes ssh go on to the next key.
      return passphrase ?? '';
    }
    if (/^Enter PIN for /.test(question)) return (await this.shared.keyring.askOnce(question)) ?? '';
    return answers.to(question.replace(/^\(\S+@\S+\) |^\S+@\S+'s (?=password)/, ''));
  }

  private passphraseOf(file: KeyFile): Promise<string | undefined> {
    return this.shared.keyring.passphraseOf(file, async (passphrase) => opens(file, passphrase));
  }
}

/** Only a clear "wrong passphrase" counts, since ssh reads kinds of key that these parsers do not. */
function opens({ text = '', pkcs8 }: KeyFile, passphrase: string): boolean {
  try {
    const parsed = pkcs8 ? createPrivateKey({ key: text, passphrase }) : ssh2().utils.parseKey(text, passphrase);
    return !(parsed instanceof Error && /passphrase/i.test(parsed.message));
  } catch {
    return false;
  }
}

function makeKnownHostsFolder({ hostKeys: { mode, userFiles } }: Target): void {
  try {
    if (mode !== 'off' && userFiles[0]) mkdirSync(dirname(userFiles[0]), { recursive: true, mode: 0o700 });
  } catch {
    // ssh goes on without saving the key.
  }
}
