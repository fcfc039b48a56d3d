import { existsSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { has } from '../support/needs.js';
import { createAccess } from './access.js';
import { aptRepo } from './apt.js';
import { startBridge } from './bridge.js';
import { bootId, doors, KERNEL_POWERS, killSshd, type Lab, type LabHost } from './host.js';
import { CLEAN_ENV, childrenOf, must, run, type Sandbox, script, startSandbox, until } from './process.js';
import { inWorkspace } from './workspace.js';

export interface SystemdLabOptions {
  count?: number;
  /** Lines for sshd_config, which win over the defaults. */
  sshd?: string[];
}

const PORT = 22;

export function hasSystemdLab(): boolean {
  const programs = {
    'systemd-nspawn': 'systemd-container',
    debootstrap: 'debootstrap',
    ip: 'iproute2',
    openssl: 'openssl',
    'ssh-keygen': 'openssh-client',
  };
  return has('systemd hosts', programs, { root: true });
}

/**
 * Boots minimal Debian machines with the users of the SSH lab. They reach each other and this machine, and nothing
 * else. apt can install nginx, postgresql, git, python3, cron, curl and ca-certificates. They die with this process.
 * The first call on a machine builds their system, which takes about a minute and needs apt's mirror.
 */
export function startSystemdLab({ count = 1, sshd = [] }: SystemdLabOptions = {}): Promise<Lab> {
  return inWorkspace(async (workspace) => {
    const { dir, stop } = workspace;
    const root = await systemdRoot();
    const bridge = await startBridge(workspace, count);
    const access = await createAccess(dir, bridge.addresses, PORT, sshd);
    const machines = bridge.addresses.map((address, index) => ({ address, name: `lab${index + 1}` }));
    const etcHosts = machines.map(({ address, name }) => `${address} ${name}`).join('\n');
    const denied = KERNEL_POWERS.map((power) => `CAP_${power.toUpperCase()}`).join();

    const hosts: LabHost[] = [];
    for (const { address, name } of machines) {
      const boot = ['bash', script('nspawn'), dir, root, name, etcHosts, denied];
      const sandbox = startSandbox(boot, join(dir, `${name}.log`), ['--net', '--mount-proc']);
      workspace.defer(sandbox.stop);
      await until(`${name} to start`, sandbox.pid);
      await bridge.plug(sandbox.pid() as number, address);
      hosts.push(createHost(sandbox, name, address));
    }
    await Promise.all(hosts.map((host) => booted(host)));
    return { ...access, dir, hosts, addAptRepo: aptRepo(dir, hosts, { only: false }), stop };
  });
}

async function systemdRoot(): Promise<string> {
  const proxies = Object.entries(process.env).filter(([name]) => /^(https?|no)_proxy$/i.test(name));
  const env = { ...CLEAN_ENV, ...Object.fromEntries(proxies), TMPDIR: tmpdir() };
  return (await must(run(['bash', script('systemd-root')], { env }))).trim();
}

class HostDown extends Error {}

function createHost(sandbox: Sandbox, name: string, address: string): LabHost {
  function init(): number {
    const pid = findSystemd(sandbox.pid() as number);
    if (pid === undefined) throw new HostDown(`${name} is not up.`);
    return pid;
  }
  const host: LabHost = {
    address,
    port: PORT,
    name,
    ...doors(init, KERNEL_POWERS),
    async stopSshd() {
      await must(host.sh('systemctl stop ssh'));
      await killSshd(host);
    },
    async startSshd() {
      await must(host.sh('systemctl reset-failed ssh; systemctl start ssh'));
    },
    async reboot() {
      const before = bootId(host);
      // The command may be killed by the very reboot it asks for.
      await host.sh('systemctl reboot');
      await booted(host, before);
    },
  };
  return host;
}

function booted(host: LabHost, previousBoot?: string): Promise<void> {
  return until(`${host.name} to boot`, async () => {
    try {
      if (!existsSync(host.path('/run/systemd/private')) || bootId(host) === previousBoot) return false;
      return (await host.sh('systemctl is-system-running --wait; systemctl is-active ssh')).code === 0;
    } catch (error) {
      if (error instanceof HostDown || isGone(error)) return false;
      throw error;
    }
  });
}

/** Goes by name because, until it has become systemd, nspawn's child may still see this machine's files. */
function findSystemd(sandboxPid: number): number | undefined {
  try {
    const candidates = childrenOf(sandboxPid).flatMap(childrenOf);
    return candidates.find((pid) => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n');
  } catch (error) {
    if (isGone(error)) return undefined;
    throw error;
  }
}

const isGone = (error: unknown): boolean => ['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '');
