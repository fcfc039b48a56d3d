import { createConnector } from '../../src/transport/connector.js';
import { hasDockerLab, startDockerLab } from '../lab/docker.js';
import { run } from '../lab/process.js';
import { hasSshLab, startSshLab } from '../lab/ssh.js';

/**
 * Every kind of host that fleet reaches. `start()` resolves to:
 * - `host`, `options`: an InventoryHost and the connection flags that reach it
 * - `connect()`: a new Connection to it
 * - `sh(script)`: runs a script on it by another way than the transport
 * - `lab`: the lab behind it, if any
 * - `stop()`
 * Only a `disposable` target may be changed outside a temporary folder.
 */
export const TARGETS = [
  sshTarget('OpenSSH by ssh2', 'debian', 'ssh2'),
  sshTarget('OpenSSH by the system ssh', 'debian', 'openssh'),
  sshTarget('Dropbear by ssh2', 'busybox', 'ssh2'),
  sshTarget('Dropbear by the system ssh', 'busybox', 'openssh'),
  {
    name: 'Docker',
    transport: 'docker',
    disposable: true,
    available: hasDockerLab,
    async start() {
      const lab = await startDockerLab();
      await lab.run('box');
      const before = process.env.DOCKER_HOST;
      process.env.DOCKER_HOST = lab.dockerHost;
      const stop = () => {
        if (before === undefined) delete process.env.DOCKER_HOST;
        else process.env.DOCKER_HOST = before;
        return lab.stop();
      };
      return started(hostAt('box', { transport: 'docker' }), {}, { lab, sh: (script) => lab.sh('box', script), stop });
    },
  },
  {
    name: 'localhost',
    transport: 'local',
    disposable: false,
    available: () => true,
    start: async () =>
      started(
        hostAt('localhost', { transport: 'local' }),
        {},
        { sh: (script) => run(['sh', '-c', script]), stop() {} },
      ),
  },
];

export type Target = Awaited<ReturnType<(typeof TARGETS)[number]['start']>>;

export function hostAt(address, fields = {}) {
  return { host: address, name: address, address, transport: 'ssh', tags: {}, ...fields };
}

function sshTarget(name, kind, ssh) {
  return {
    name,
    transport: 'ssh',
    disposable: true,
    available: () => hasSshLab(kind),
    async start() {
      const lab = await startSshLab({ kind });
      const [{ address, sh }] = lab.hosts;
      return started(hostAt(address), { sshConfig: lab.sshConfig, ssh }, { lab, sh, stop: lab.stop });
    },
  };
}

function started(host, options, { stop, ...rest }) {
  const connector = createConnector({ ...options, warn() {} });
  return {
    ...rest,
    host,
    options,
    connect: () => connector.connect(host, { signal: new AbortController().signal, note() {} }),
    async stop() {
      connector.close();
      await stop();
    },
  };
}
