import type { Duplex } from 'node:stream';
import type { Algorithms, Client, ClientChannel } from 'ssh2';
import { codeOf, messageOf } from '../../../support/errors.js';
import { within } from '../../../support/waiting.js';
import { ConnectError } from '../../types.js';
import { algorithmsFor } from '../algorithms.js';
import { type Link, sessionRefused } from '../channel-pipe.js';
import { NeedsSystemSsh } from '../choice.js';
import { networkFault, silence } from '../faults.js';
import type { Target } from '../target.js';
import { TooManyAttempts } from './authenticate.js';
import { Dialogue } from './dialogue.js';
import { resetKeepalive, ssh2 } from './library.js';

/** A server may take long over a login (PAM, DNS, a push to a phone) however quick the network is. */
const LOGIN_REPLY_MS = 60_000;

/** One ssh2 client over one socket, from the key exchange to the end. */
export class Login implements Link {
  private readonly watchers = new Set<(reason: string) => void>();
  readonly client: Client = new (ssh2().Client)();
  readonly down: Promise<string> = new Promise((resolve) => this.watch(resolve));
  lost?: string;
  private fault?: Error;
  private forwardsAgent = false;

  constructor(
    private readonly target: Target,
    private readonly socket: Duplex,
  ) {
    // It fires any number of times, and unheard it would end the process.
    this.client.on('error', (error) => this.fail(error));
    for (const event of ['end', 'close']) socket.on(event, () => this.fail(new Error('Connection closed')));
    socket.on('error', (error) => this.fail(error));
  }

  /** Exchanges keys. Resolves when the server has proved that it holds `hostKey`, with nothing of ours sent yet. */
  async handshake(serverHostKey: string[]): Promise<{ hostKey: Buffer; dialogue: Dialogue }> {
    const { user, settings, keepalive, forwardedAgent, connectTimeoutMs } = this.target;
    let hostKey: Buffer | undefined;
    const exchanged = new Promise((resolve) => this.client.once('handshake', resolve));
    this.client.connect({
      sock: this.socket,
      username: user,
      agent: forwardedAgent,
      readyTimeout: 0,
      keepaliveInterval: keepalive.intervalMs,
      keepaliveCountMax: keepalive.misses,
      algorithms: {
        serverHostKey,
        kex: algorithmsFor('kexalgorithms', settings),
        cipher: algorithmsFor('ciphers', settings),
        hmac: algorithmsFor('macs', settings),
        compress: settings.isOn('compression') ? ['zlib@openssh.com', 'zlib', 'none'] : ['none', 'zlib@openssh.com'],
      } as Algorithms,
      // ssh2 calls this before it checks the signature, so the key is judged later. A re-key must show the same one.
      hostVerifier: (key: Buffer): boolean => {
        hostKey ??= Buffer.from(key);
        return hostKey.equals(key);
      },
    });
    const dialogue = new Dialogue(this.client, user, (wait) =>
      this.guard(wait, Math.max(connectTimeoutMs, LOGIN_REPLY_MS)),
    );
    await this.guard(exchanged, connectTimeoutMs);
    return { hostKey: hostKey as Buffer, dialogue };
  }

  /** Called once the login has succeeded. */
  begin(trusted: boolean): void {
    this.forwardsAgent = trusted && this.target.forwardedAgent !== undefined;
    this.socket.on('data', () => resetKeepalive(this.client));
  }

  async exec(command: string): Promise<ClientChannel> {
    const options = { env: this.target.env, agentForward: this.forwardsAgent };
    try {
      return await this.guard(
        new Promise((resolve, reject) =>
          this.client.exec(command, options, (error, channel) => (error ? reject(error) : resolve(channel))),
        ),
        LOGIN_REPLY_MS,
      );
    } catch (error) {
      if (this.lost) throw new ConnectError('network', this.lost);
      if (error instanceof ConnectError) throw error;
      if (!options.agentForward || !messageOf(error).includes('agent')) throw sessionRefused(messageOf(error));
      // As with ssh, a server that forbids agent forwarding can still be used.
      this.forwardsAgent = false;
      return this.exec(command);
    }
  }

  /** Calls `watcher` when the link goes down, unless the function returned has been called. */
  watch(watcher: (reason: string) => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }

  close(): void {
    if (this.lost) return;
    this.client.end();
    this.fail(new Error('Connection closed'), 'the connection was closed');
  }

  private fail(error: Error, reason?: string): void {
    if (this.lost) return;
    this.fault = error;
    this.lost = reason ?? reasonOf(error, this.target);
    for (const watcher of this.watchers) watcher(this.lost);
    // Not from inside ssh2's parser, and not before a last message has left.
    setImmediate(() => this.socket.destroy());
  }

  private guard<T>(wait: Promise<T>, ms: number): Promise<T> {
    let unwatch = (): void => {};
    const raced = new Promise<T>((resolve, reject) => {
      const abort = (): void => reject(explain(this.fault, this.target));
      if (this.lost) abort();
      unwatch = this.watch(abort);
      wait.then(resolve, reject);
    });
    const late = (): Error => explain(new Error('timed out'), { ...this.target, connectTimeoutMs: ms });
    return within(ms, raced, late).finally(unwatch);
  }
}

function reasonOf(error: Error, target: Target): string {
  if (error instanceof ConnectError) return error.message.split('\n')[0] ?? '';
  if (error.message === 'Keepalive timeout') return silence(target);
  if (/Connection closed|ECONNRESET|EPIPE/.test(error.message)) return 'the connection was lost';
  return `the connection was lost: ${codeOf(error) ?? error.message}`;
}

function explain(error: unknown, target: Target): Error {
  if (error instanceof ConnectError) return error;
  const text = messageOf(error);
  if (/too many authentication failures/i.test(text)) return new TooManyAttempts();
  if (/no matching/.test(text)) {
    const kind = text.replace(/.*no matching (C->S |S->C )?/, '');
    const remedy = 'Allow one that it offers in ssh_config; `ssh -v` lists them.';
    const fault = new ConnectError('setup', `the server offers no ${kind} that fleet may use`, remedy);
    return new NeedsSystemSsh(fault);
  }
  if (/signature verification failed|Host denied/.test(text))
    return new ConnectError(
      'host-key',
      'the server did not prove that it holds its host key',
      'Check it with `ssh -v`.',
    );
  return (
    networkFault(`${codeOf(error)} ${text}`, target) ??
    new ConnectError('network', `the SSH connection failed: ${text}`, `Check that port ${target.port} is sshd's.`)
  );
}
