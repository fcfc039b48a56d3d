import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { has } from '../support/needs.js';
import { CLEAN_ENV, must, type Result, run, script, startSandbox, until } from './process.js';
import { inWorkspace } from './workspace.js';

export interface DockerLab {
  /** The value for DOCKER_HOST. */
  dockerHost: string;
  /** Starts an idle busybox container with no network, and gives its id. */
  run(name: string, options?: { labels?: Record<string, string> }): Promise<string>;
  /** Runs a script as root in a container. */
  sh(name: string, script: string, options?: { input?: string | Uint8Array }): Promise<Result>;
  /** Runs the docker command against this engine. */
  docker(...args: string[]): Promise<Result>;
  stop(): Promise<void>;
}

const IMAGE = 'lab-busybox';
// Waiting, unlike sleeping, reaps orphans and hears `docker stop`.
const IDLE = 'trap exit TERM; while :; do sleep 86400 & wait; done';

export function hasDockerLab(): boolean {
  return has('Docker', { dockerd: 'docker.io', docker: 'docker.io', busybox: 'busybox-static' }, { root: true });
}

/** Starts a private Docker engine. It and its containers die with this process. */
export function startDockerLab(): Promise<DockerLab> {
  return inWorkspace(async ({ dir, defer, stop }) => {
    const socket = join(dir, 'docker.sock');
    const dockerHost = `unix://${socket}`;
    const env = { ...CLEAN_ENV, DOCKER_HOST: dockerHost, DOCKER_CONFIG: join(dir, 'client') };
    const docker = (...args: string[]) => run(['docker', ...args], { env });

    const engine = startSandbox(['bash', script('dockerd'), dir], join(dir, 'dockerd.log'), ['--net', '--mount-proc']);
    defer(engine.stop);
    await until('dockerd', async () => engine.pid() && existsSync(socket) && (await docker('version')).code === 0);
    await must(docker('import', join(dir, 'image.tar'), IMAGE));

    return {
      dockerHost,
      docker,
      stop,
      async run(name, { labels = {} } = {}) {
        const flags = Object.entries(labels).map(([label, value]) => `--label=${label}=${value}`);
        flags.push('--detach', '--network=none', '--pull=never', `--name=${name}`, `--hostname=${name}`);
        return (await must(docker('run', ...flags, IMAGE, 'sh', '-c', IDLE))).trim();
      },
      sh: (name, text, { input } = {}) => run(['docker', 'exec', '-i', name, 'sh', '-c', text], { env, input }),
    };
  });
}
