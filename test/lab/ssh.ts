import { join } from 'node:path';
import { has } from '../support/needs.js';
import { createAccess } from './access.js';
import { aptRepo } from './apt.js';
import { bootId, doors, KERNEL_POWERS, killSshd, type Lab, type LabHost, withoutPowers } from './host.js';
import { claimNumber, listeners } from './network.js';
import { must, run, type Sandbox, script, startSandbox, until } from './process.js';
import { inWorkspace } from './workspace.js';

export type { AptPackage } from './apt.js';
export type { Lab, Lab as SshLab, LabHost } from './host.js';

export type HostKind = 'debian' | 'busybox';

export interface SshLabOptions {
  count?: number;
  /**
   * - `debian`: OpenSSH on a copy-on-write view of this machine, logging to /var/log/sshd.log. Users: root, deploy
   *   (sudo without a password) and ops (login and sudo password "lab-secret").
   * - `busybox`: Dropbear and busybox only. User: root.
   */
  kind?: HostKind;
  /** Lines for sshd_config, which win over the defaults. A user with a locked password needs `UsePAM yes`. */
  sshd?: string[];
}

const PORT = 2222;
// The network is this machine's own, so a host may use it but not configure it.
const DENIED = [...KERNEL_POWERS, 'sys_boot', 'net_admin'];
const PROGRAMS = {
  debian: { sshd: 'openssh-server', sudo: 'sudo', openssl: 'openssl', 'dpkg-deb': 'dpkg' },
  busybox: { dropbear: 'dropbear-bin', busybox: 'busybox-static' },
};

export function hasSshLab(kind: HostKind = 'debian'): boolean {
  const common = { 'ssh-keygen': 'openssh-client', unshare: 'util-linux', setpriv: 'util-linux' };
  return has(`SSH hosts (${kind})`, { ...common, ...PROGRAMS[kind] }, { root: true });
}

/** Starts disposable SSH hosts on a loopback range of their own. They die with this process. */
export function startSshLab({ count = 1, kind = 'debian', sshd = [] }: SshLabOptions = {}): Promise<Lab> {
  return inWorkspace(async (workspace) => {
    const { dir, stop } = workspace;
    if (kind === 'busybox' && sshd.length > 0) throw new Error('Dropbear has no sshd_config.');
    const busy = listeners();
    const range = await claimNumber(workspace, 'loopback', (n) => !busy.some((at) => at.startsWith(`127.${n}.`)));
    const addresses = Array.from({ length: count }, (_, i) => `127.${range}.${Math.floor(i / 250)}.${(i % 250) + 1}`);
    const access = await createAccess(dir, addresses, PORT, sshd);
    await must(run(['bash', script('template'), dir, kind]));

    const sandboxes: Sandbox[] = [];
    workspace.defer(() => Promise.all(sandboxes.map((sandbox) => sandbox.stop())));
    const hosts = addresses.map((address, index) => {
      const name = `lab${index + 1}`;
      const boot = ['bash', script('boot'), dir, kind, name, `${address}:${PORT}`, withoutPowers(DENIED)];
      const sandbox = startSandbox(boot, join(dir, `${name}.log`));
      sandboxes.push(sandbox);
      return createHost(sandbox, name, address);
    });
    for (const [index, host] of hosts.entries()) {
      await until(`${host.name} to start`, () => sandboxes[index]?.pid() && isListening(host));
    }
    return { ...access, dir, hosts, addAptRepo: aptRepo(dir, hosts, { only: true }), stop };
  });
}

function createHost(sandbox: Sandbox, name: string, address: string): LabHost {
  const host: LabHost = {
    address,
    port: PORT,
    name,
    ...doors(() => sandbox.pid() as number, DENIED),
    async stopSshd() {
      await killSshd(host);
      await until(`sshd on ${name} to stop`, () => !isListening(host));
    },
    async startSshd() {
      if (!isListening(host)) await must(host.sh('/etc/lab/start-sshd'));
      await until(`sshd on ${name}`, () => isListening(host));
    },
    async reboot() {
      const before = bootId(host);
      process.kill(sandbox.pid() as number, 'SIGTERM');
      await until(`${name} to reboot`, () => bootId(host) !== before && isListening(host));
    },
  };
  return host;
}

const isListening = ({ address, port }: LabHost): boolean => listeners().includes(`${address}:${port}`);
