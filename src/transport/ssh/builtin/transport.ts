import { abortable, within } from '../../../support/waiting.js';
import { algorithmsFor, keyTypeFor } from '../algorithms.js';
import { Answers } from '../answers.js';
import { Bastions } from '../bastions.js';
import { refusalOf } from '../choice.js';
import { networkFault } from '../faults.js';
import type { KeyFile } from '../key-file.js';
import type { Attempt, Shared, SshTransport } from '../shared.js';
import type { Target } from '../target.js';
import { keyTypeOf } from '../wire.js';
import { authenticate } from './authenticate.js';
import { dial } from './dial.js';
import { Login } from './login.js';
import { Signers } from './signers.js';

/** SSH inside fleet's own process, on ssh2. */
export class BuiltinSsh implements SshTransport {
  private readonly bastions = new Bastions<Login>();
  private readonly signers: Signers;

  constructor(private readonly shared: Shared) {
    this.signers = new Signers(shared.keyring);
  }

  async unlock(file: KeyFile): Promise<void> {
    await this.signers.unlock(file);
  }

  async logIn(target: Target, attempt: Attempt): Promise<Login> {
    const { via } = target;
    // A bastion outlives the build that first needed it.
    const forAll = { note: attempt.note, signal: this.shared.closing };
    const bastion = via && (await this.bastions.get(via, () => this.logIn(via, forAll)));
    return this.shared.handshakes.run(target.endpoint, async () => {
      return (
        (await this.tryOnce(target, attempt, bastion, true)) ??
        ((await this.tryOnce(target, attempt, bastion)) as Login)
      );
    });
  }

  close(): void {
    this.bastions.close();
  }

  /** With `mayRepeat`, gives undefined if the server should have been asked for another type of host key. */
  private async tryOnce(
    target: Target,
    attempt: Attempt,
    bastion?: Login,
    mayRepeat = false,
  ): Promise<Login | undefined> {
    const { hostKeys, keyring } = this.shared;
    const { signal, note, password } = attempt;
    const { keys, skipped } = await keyring.keysFor(target);
    signal.throwIfAborted();
    const types = hostKeys.knownTypes(target);
    const rank = (algorithm: string): number => (types.includes(keyTypeFor(algorithm)) ? 0 : 1);
    const offer = algorithmsFor('hostkeyalgorithms', target.settings).toSorted((a, b) => rank(a) - rank(b));
    const late = (): Error => networkFault('timed out', target) as Error;
    const dialled = within(target.connectTimeoutMs, dial(target, bastion), late, (socket) => socket.destroy());
    const login = new Login(target, await dialled);

    const negotiate = async (): Promise<Login | undefined> => {
      const { hostKey, dialogue } = await login.handshake(offer);
      let trusted: boolean;
      try {
        trusted = hostKeys.judge(target, hostKey, note);
      } catch (error) {
        const known = hostKeys.knownTypes(target);
        if (!mayRepeat || known.length === types.length || known.includes(keyTypeOf(hostKey))) throw error;
        return void login.close();
      }
      const answers = new Answers(target, keyring, password);
      const record = await authenticate(dialogue, target, { keys, skipped, signers: this.signers, answers, trusted });
      if (record) throw await refusalOf(target, keyring, keys, record);
      login.begin(trusted);
      return login;
    };
    return abortable(negotiate(), signal).catch((error) => {
      login.close();
      throw error;
    });
  }
}
