import { setMaxListeners } from 'node:events';
import { resolve } from 'node:path';
import type { InventoryHost } from '../../inventory/types.js';
import { remember } from '../../support/collections.js';
import { FleetError } from '../../support/errors.js';
import { Gate } from '../../support/waiting.js';
import { ConnectError, type Connection, type ConnectorOptions, type ConnectRequest } from '../types.js';
import { BuiltinSsh } from './builtin/transport.js';
import { connectionOver, type Link } from './channel-pipe.js';
import { NeedsSystemSsh, systemSshReason } from './choice.js';
import { expandHome } from './files.js';
import { HostKeys } from './host-keys.js';
import { KeyProblem, Keyring } from './keyring.js';
import { Resolver } from './resolve.js';
import type { Shared, SshTransport } from './shared.js';
import { findSsh } from './system/program.js';
import { SystemSsh } from './system/transport.js';
import type { Target } from './target.js';

/** Dropbear turns away a sixth unfinished login from one address, and sshd an eleventh from anywhere. */
const HANDSHAKES_PER_ENDPOINT = 4;

interface Plan {
  target: Target;
  transport: SshTransport;
}

/** Picks the transport for each SSH host. One `connect` is one attempt. */
export class SshConnector {
  private readonly resolver: Resolver;
  private readonly closing = new AbortController();
  private readonly shared: Shared;
  private readonly builtin: BuiltinSsh;
  private readonly system: SystemSsh;
  private readonly hasSsh = findSsh();
  private readonly plans = new Map<string, Promise<Plan>>();
  private readonly links = new Set<Link>();

  constructor(private readonly options: ConnectorOptions) {
    this.resolver = new Resolver(options);
    setMaxListeners(0, this.closing.signal);
    this.shared = {
      keyring: new Keyring(options.ask),
      hostKeys: new HostKeys(options.warn),
      handshakes: new Gate(HANDSHAKES_PER_ENDPOINT),
      closing: this.closing.signal,
    };
    this.builtin = new BuiltinSsh(this.shared);
    this.system = new SystemSsh(this.shared);
  }

  async prepare(hosts: InventoryHost[]): Promise<void> {
    const plans = await Promise.all(hosts.map((host) => this.planFor(host)));
    const seen = new Set<unknown>();
    for (const { target, transport } of plans) {
      for (let hop: Target | undefined = target; hop && !seen.has(hop); hop = hop.via) {
        seen.add(hop);
        // Only the first key is sure to be needed. Another is unlocked when a server says that it would do.
        const [key] = (await this.shared.keyring.keysFor(hop)).keys;
        if (!key?.file?.encrypted || key.agent || seen.has(key.file) || hop.settings.isOn('usekeychain')) continue;
        seen.add(key.file);
        await transport.unlock(key.file).catch((error) => {
          if (!(error instanceof KeyProblem)) throw error;
          if (key.chosen) this.options.warn(error.message);
        });
      }
    }
  }

  async destination(host: InventoryHost): Promise<string> {
    const { hostname, port } = await this.resolver.resolve(host);
    return `${hostname} port ${port}`;
  }

  async connect(host: InventoryHost, request: ConnectRequest): Promise<Connection> {
    const plan = await this.planFor(host).catch((error) => {
      throw error instanceof FleetError && !(error instanceof ConnectError)
        ? new ConnectError('setup', error.message)
        : error;
    });
    const { target, transport } = plan;
    const attempt = { ...request, signal: AbortSignal.any([request.signal, this.closing.signal]) };
    const link = await transport.logIn(target, attempt).catch((error) => {
      if (!(error instanceof NeedsSystemSsh) || this.options.ssh === 'ssh2' || !this.hasSsh) throw error;
      request.note(`${error.message.split('\n')[0]}; trying the system's ssh`);
      plan.transport = this.system;
      return this.system.logIn(target, attempt);
    });
    if (this.closing.signal.aborted) {
      link.close();
      throw this.closing.signal.reason;
    }
    this.links.add(link);
    link.down.then(() => this.links.delete(link));
    return { ...connectionOver(link), machine: `${target.hostname} port ${target.port}` };
  }

  close(): void {
    this.closing.abort(new ConnectError('setup', 'the run has ended'));
    for (const closable of [...this.links, this.builtin, this.system]) closable.close();
  }

  private planFor(host: InventoryHost): Promise<Plan> {
    const { address, user, port, identity, jump } = host;
    return remember(this.plans, JSON.stringify([address, user, port, identity, jump]), async () => {
      this.checkIdentity(host);
      const target = await this.resolver.resolve(host);
      const { ssh } = this.options;
      const reason = ssh === 'openssh' ? '--ssh openssh' : await systemSshReason(target, this.shared);
      if (!reason) return { target, transport: this.builtin };
      if (ssh === 'ssh2') {
        // Another key may do, but a rule on whom to trust must not be dropped in silence.
        if (!/^(KnownHostsCommand|RevokedHostKeys|@cert-authority|algorithms)/.test(reason))
          return { target, transport: this.builtin };
        throw new FleetError(`ssh2 cannot work with ${reason}`, { place: '--ssh ssh2', remedy: 'Leave the flag out.' });
      }
      if (this.hasSsh) return { target, transport: this.system };
      throw new FleetError(`${reason} needs the system's ssh, and there is none on PATH`, {
        place: host.name,
        remedy: 'Install the OpenSSH client.',
      });
    });
  }

  private checkIdentity(host: InventoryHost): void {
    const path = host.identity ?? this.options.identity;
    if (!path) return;
    const file = this.shared.keyring.file(resolve(expandHome(path)));
    if (file && !file.problem) return;
    throw new FleetError(`${path} ${file?.problem ?? 'does not exist'}`, {
      place: host.identity ? `the identity of ${host.name}` : '--identity',
      remedy: 'Name a private key file, such as ~/.ssh/id_ed25519.',
    });
  }
}
