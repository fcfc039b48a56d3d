import { spawn } from 'node:child_process';
import { Agent } from 'node:http';
import { Duplex } from 'node:stream';
import { FleetError } from '../support/errors.js';
import { parseEndpoint } from './address.js';

/** Reaches a remote engine as the `docker` command does: through the system's ssh, which checks host keys. */
export function sshAgent(url: URL, place: string): Agent {
  if (url.password || url.pathname.length > 1) {
    throw new FleetError('an ssh:// address takes no password or path', { place, remedy: 'Use ssh://USER@HOST:PORT.' });
  }
  const { address, user, port } = parseEndpoint(`${url.username ? `${url.username}@` : ''}${url.host}`, place);
  const args = ['-T', '-o', 'BatchMode=yes', '-o', 'ConnectTimeout=30'];
  if (user) args.push('-l', user);
  if (port) args.push('-p', String(port));
  const agent = new Agent();
  agent.createConnection = () => dial([...args, '--', address, 'docker', 'system', 'dial-stdio'], place);
  return agent;
}

function dial(args: string[], place: string): Duplex {
  const child = spawn('ssh', args, { detached: true });
  let complaint = '';
  const socket = new Duplex({
    read: () => child.stdout.resume(),
    write: (chunk, _, done) => child.stdin.write(chunk, () => done()),
    final: (done) => child.stdin.end(() => done()),
    destroy(error, done) {
      child.kill();
      child.stdout.destroy();
      done(error);
    },
  });
  const fail = (cause: string): unknown => socket.destroy(new FleetError(`ssh failed: ${cause}`, { place }));
  child.stdin.on('error', () => {});
  child.stdout.on('data', (chunk) => socket.push(chunk) || child.stdout.pause());
  child.stderr.on('data', (chunk) => {
    complaint = `${complaint}${chunk}`.slice(-2000);
  });
  child.on('error', (error) => fail(error.message));
  child.on('close', (code) => (code ? fail(complaint.trim() || `exit status ${code}`) : socket.push(null)));
  // HTTP clients expect these of a socket.
  const ignored = (): Duplex => socket;
  return Object.assign(socket, {
    setTimeout: ignored,
    setNoDelay: ignored,
    setKeepAlive: ignored,
    ref: ignored,
    unref: ignored,
  });
}
