import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import { createConnector } from '../../src/transport/connector.js';
import { run, until } from '../lab/process.js';
import { project } from '../support/project.js';
import { hostAt } from './targets.js';

export const BOTH = ['ssh2', 'openssh'];

/** Runs a script to its end. */
export async function execute(connection, script, input = '') {
  const pipe = await connection.open(script);
  pipe.stdin.end(input);
  const [stdout, stderr, ending] = await Promise.all([text(pipe.stdout), text(pipe.stderr), pipe.ended]);
  return { stdout, stderr, ...ending };
}

export async function firstOutput(pipe) {
  return String((await once(pipe.stdout, 'data'))[0]);
}

/** A user with an empty home and no agent. With a lab, ~/.ssh/config knows its port and logs in as root. */
export function sshUser(lab?) {
  const folder = project();
  vi.stubEnv('HOME', folder.dir);
  vi.stubEnv('SSH_AUTH_SOCK', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  const user = {
    ...folder,
    notes: [],
    warnings: [],
    configure(...lines) {
      const rest = lab ? ['Host *', 'User root', `Port ${lab.port}`, 'HashKnownHosts no'] : [];
      folder.write({ '.ssh/config': [...lines, ...rest, ''].join('\n') });
    },
    /** Makes a key pair in the home, and gives the private file's path. */
    keygen(name, ...flags) {
      execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', ...flags, '-f', folder.path(name)]);
      return folder.path(name);
    },
    /** Starts an agent that holds these keys, and gives its socket. */
    async agent(...keys) {
      const socket = folder.path('agent');
      const child = spawn('ssh-agent', ['-D', '-a', socket]);
      onTestFinished(() => void child.kill());
      await once(child.stdout, 'data');
      vi.stubEnv('SSH_AUTH_SOCK', socket);
      await until('ssh-add', async () => (await run(['ssh-add', ...keys], { env: process.env })).code === 0, 5000);
      return socket;
    },
    connector(options = {}) {
      const connector = createConnector({ warn: (message) => user.warnings.push(message), ...options });
      onTestFinished(() => connector.close());
      const asHost = (host) => (typeof host === 'string' ? hostAt(host) : host);
      const connect = (host, request = {}) =>
        connector.connect(asHost(host), {
          signal: new AbortController().signal,
          note: (note) => user.notes.push(note),
          ...request,
        });
      return {
        connect,
        close: connector.close,
        prepare: (...hosts) => connector.prepare(hosts.map(asHost)),
        /** Logs in and gives `user@hostname`. */
        async whoami(host, request?) {
          const connection = await connect(host, request);
          const { stdout } = await execute(connection, 'echo "$(id -un)@$(hostname)"');
          connection.close();
          return stdout.trim();
        },
        failure: (host, request?) =>
          connect(host, request).then(
            () => Promise.reject(new Error('it connected')),
            (error) => error,
          ),
      };
    },
  };
  user.configure();
  return user;
}

export async function authorize(host, ...keys) {
  const input = keys.map((key) => readFileSync(`${key}.pub`, 'utf8')).join('');
  await host.sh('mkdir -p /root/.ssh && cat >>/root/.ssh/authorized_keys', { input });
}

/** Counts the lines of a host's sshd log, from now on, that match. */
export function watchLog(host) {
  const read = () => readFileSync(host.path('/var/log/sshd.log'), 'utf8');
  const start = read().length;
  return (pattern) =>
    read()
      .slice(start)
      .split('\n')
      .filter((line) => pattern.test(line)).length;
}
