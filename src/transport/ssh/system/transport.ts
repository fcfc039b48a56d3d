import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { abortable } from '../../../support/waiting.js';
import { KeyRefused } from '../../retry.js';
import { Answers, KEYS_BEFORE_PASSWORD } from '../answers.js';
import { Bastions } from '../bastions.js';
import { outdatedCertificates } from '../certificates.js';
import type { KeyFile } from '../key-file.js';
import { type Key, KeyProblem, lockedReason } from '../keyring.js';
import type { Attempt, Shared, SshTransport } from '../shared.js';
import type { Target } from '../target.js';
import { keyTypeOf } from '../wire.js';
import { serveAskpass } from './askpass.js';
import { diagnose } from './diagnose.js';
import { Master } from './master.js';
import { configFor } from './options.js';
import { expandsUserAndEnv, marksServerQuestions } from './program.js';
import { answerer, passphraseOf } from './questions.js';

/** ssh's own ConnectTimeout ends with the key exchange. This bounds the rest, as sshd's LoginGraceTime does. */
const LOGIN_MS = 120_000;

interface Offer {
  keys: Key[];
  skipped: string[];
  /** Keeps ssh from adding the agent's other keys. */
  onlyThose: boolean;
}

/** SSH through the system's `ssh`, for what ssh2 cannot do. */
export class SystemSsh implements SshTransport {
  private readonly bastions = new Bastions<Master>();
  private readonly readied = new Set<string>();

  constructor(private readonly shared: Shared) {}

  async unlock(file: KeyFile): Promise<void> {
    if ((await passphraseOf(this.shared.keyring, file)) === undefined) throw new KeyProblem(lockedReason(file));
  }

  async logIn(target: Target, attempt: Attempt): Promise<Master> {
    const { via } = target;
    const forAll = { note: attempt.note, signal: this.shared.closing };
    const bastion = via && (await this.bastions.get(via, () => this.logIn(via, forAll)));
    const { keys, skipped } = await this.shared.keyring.keysFor(target);
    const offering = (some: Key[]): Promise<Master> =>
      this.shared.handshakes.run(target.endpoint, async () => {
        attempt.signal.throwIfAborted();
        const master = new Master(target);
        const offer = { keys: some, skipped: [...skipped], onlyThose: some.length < keys.length };
        await this.start(master, target, attempt, offer, bastion).catch((error) => {
          master.close();
          throw error;
        });
        return master;
      });

    if (attempt.password !== undefined) return offering(keys.slice(0, KEYS_BEFORE_PASSWORD));
    // ssh offers all of an agent's keys before one that is only in a file, which can use up MaxAuthTries.
    const chosen = keys.filter((key) => key.chosen);
    if (chosen.every((key) => key.agent) || !keys.some((key) => key.agent && !key.chosen)) return offering(keys);
    return offering(chosen).catch((error) => (error instanceof KeyRefused ? offering(keys) : Promise.reject(error)));
  }

  close(): void {
    this.bastions.close();
  }

  private async start(master: Master, target: Target, attempt: Attempt, offer: Offer, bastion?: Master): Promise<void> {
    const { keyring, hostKeys } = this.shared;
    const { keys, skipped, onlyThose } = offer;
    const answers = new Answers(target, keyring, attempt.password);
    const hostKeyName = target.hostKeys.routedName ? hostKeys.nameFor(target) : target.hostKeys.name;
    const guarded =
      target.settings.isOn('pkcs11provider') || keys.some((key) => !key.agent && (key.file?.encrypted || key.foreign));
    const text = configFor(target, {
      socket: master.socket,
      bastionSocket: bastion?.socket,
      hostKeyName,
      expandsUser: target.user.includes('%') && (await expandsUserAndEnv()),
      identities: identityFiles(offer, master.folder),
      onlyThose,
      hasAnswers: answers.possible,
      interactive: !guarded || (answers.possible && (await marksServerQuestions())),
    });
    const config = join(master.folder, 'config');
    writeFileSync(config, text, { mode: 0o600 });
    const knownHosts = this.readyKnownHosts(target);

    const answer = answerer(keyring, keys, answers, skipped);
    const askpass = answers.possible || guarded ? serveAskpass(master.folder, answer, () => master.close()) : undefined;
    const timer = setTimeout(() => {
      master.said = 'timed out';
      master.close();
    }, target.connectTimeoutMs + LOGIN_MS);
    const stopWatching = bastion?.watchRefusals();
    const loggedIn = await abortable(master.start(config, askpass?.program), attempt.signal).finally(() => {
      clearTimeout(timer);
      askpass?.close();
      // The bastion's log does not say which host it means, so it counts only if it has one thing to say.
      const refusals = stopWatching?.() ?? [];
      if (refusals.length === 1 && master.said.includes('Stdio forwarding')) master.said += refusals[0];
    });

    const { said } = master;
    master.said = '';
    if (knownHosts && said.includes('Permanently added'))
      attempt.note(`added the new host key of ${hostKeyName} to ${knownHosts}`);
    if (!loggedIn) {
      const tried = [...new Set(keys.map((key) => key.label)), ...target.certificates];
      const { sentPassword, unanswered } = answers;
      const outdated = outdatedCertificates(target, keys);
      throw diagnose(said, target, hostKeyName, { tried, skipped, outdated, sentPassword, unanswered });
    }
    if (said.includes('HAS CHANGED'))
      attempt.note('the host key has changed; going on, as StrictHostKeyChecking is no');
  }

  /** ssh makes no folder for a new key, and older ones join it to a last line that has no line end. */
  private readyKnownHosts({ hostKeys: { mode, userFiles } }: Target): string | undefined {
    const path = mode === 'off' || mode === 'strict' ? undefined : userFiles[0];
    if (!path || this.readied.has(path)) return path;
    this.readied.add(path);
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      const last = readFileSync(path).at(-1);
      if (last && last !== 10) appendFileSync(path, '\n');
    } catch {
      // ssh makes the file, or goes on without saving the key.
    }
    return path;
  }
}

/** A key of the agent's is named to ssh by a file that holds its public half. */
function identityFiles({ keys, onlyThose }: Offer, folder: string): string[] {
  return keys.flatMap(({ file, publicKey, chosen }, index) => {
    if (file || !publicKey || !(onlyThose || chosen)) return file?.path ?? [];
    const path = join(folder, `${index}.pub`);
    writeFileSync(path, `${keyTypeOf(publicKey)} ${publicKey.toString('base64')}\n`, { mode: 0o600 });
    return path;
  });
}
