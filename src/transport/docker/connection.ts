import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type Docker from 'dockerode';
import { dockerClient } from '../../inventory/docker-client.js';
import type { InventoryHost } from '../../inventory/types.js';
import { formatDuration } from '../../support/duration.js';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import { within } from '../../support/waiting.js';
import { type Ending, inputTo } from '../streams.js';
import { ConnectError, type Connection, type Pipe } from '../types.js';
import { demultiplex } from './frames.js';

const READY = 'fleet-ready\n';
/** The engine can leak the request's JSON into stdin. So the shell says when it runs, and drops all up to our answer. */
const PRELUDE = 'echo fleet-ready; while read -r go; do case $go in *fleet-go) break;; esac; done; unset go; ';
const SHORT_ID = 12;
const EXIT_CODE_WAIT_MS = 3000;

export async function connectToContainer(host: InventoryHost, timeoutMs = 30_000): Promise<Connection> {
  const ask = <T>(work: Promise<T>, discard?: (late: T) => void): Promise<T> =>
    within(timeoutMs, work, () => silent(timeoutMs), discard).catch((error) => Promise.reject(explain(error)));

  const docker = await ask(dockerClient());
  const { Id, Name, State } = await ask(docker.getContainer(host.address).inspect());
  // The engine also takes the start of an id, so a missing `db` could turn out to be some other container.
  if (Name !== `/${host.address}` && host.address.length < SHORT_ID) throw explain({ statusCode: 404 });
  if (State.Paused) throw new ConnectError('setup', 'the container is paused', 'Resume it with `docker unpause`.');
  if (!State.Running || State.Restarting)
    throw new ConnectError('network', 'the container is not running', 'Start it with `docker start`.');
  // By id, so that another container that takes the name in mid-build gets no commands.
  const container = docker.getContainer(Id);
  const pipes = new Set<Pipe>();
  let closed = false;

  return {
    machine: `the container ${Id.slice(0, SHORT_ID)}`,
    async open(script) {
      const streams = { AttachStdin: true, AttachStdout: true, AttachStderr: true, Tty: false };
      const exec = await ask(container.exec({ Cmd: ['sh', '-c', PRELUDE + script], User: host.user, ...streams }));
      const socket = await ask(exec.start({ hijack: true, stdin: true }), (late) => late.destroy());
      const pipe = pipeOf(socket as Socket, () => ask(endingOf(exec, container)));
      pipes.add(pipe);
      socket.on('close', () => pipes.delete(pipe));
      try {
        await ask(readiness(pipe.stdout));
        if (closed) throw new ConnectError('network', 'the connection was closed');
      } catch (error) {
        pipe.close();
        throw error;
      }
      pipe.stdin.write('fleet-go\n');
      return pipe;
    },
    close() {
      closed = true;
      for (const pipe of pipes) pipe.close();
    },
  };
}

function pipeOf(socket: Socket, ending: () => Promise<Ending>): Pipe {
  socket.on('error', () => {});
  socket.setNoDelay?.(true);
  socket.setKeepAlive?.(true, 15_000);
  const { stdin, release } = inputTo(socket);
  const { stdout, stderr } = demultiplex(socket);
  let dropped = false;
  socket.on('end', () => socket.destroy());
  const ended = new Promise((resolve) => socket.on('close', resolve)).then(() => {
    release();
    if (dropped) return { lost: 'the pipe was closed' };
    return ending().catch(() => ({ lost: 'the connection to the Docker engine was lost' }));
  });
  return {
    stdin,
    stdout,
    stderr,
    ended,
    close() {
      dropped = true;
      for (const stream of [socket, stdout, stderr]) stream.destroy();
    },
  };
}

/** Takes the ready line off stdout. When `sh` cannot start, the engine prints the reason there instead. */
function readiness(stdout: Readable): Promise<void> {
  return new Promise((resolve, reject) => {
    let said = '';
    const fail = (): void => {
      const remedy = 'The container needs a POSIX sh on its PATH, and the user must exist in it.';
      reject(new ConnectError('setup', `sh did not start in the container: ${said.trim() || 'no answer'}`, remedy));
    };
    const read = (): void => {
      for (let chunk = stdout.read(); chunk; chunk = stdout.read()) said += chunk;
      if (said !== READY) return;
      stdout.off('readable', read).off('close', fail);
      // Node leaves paused mode on the tick after the last `readable` listener goes.
      process.nextTick(resolve);
    };
    stdout.on('readable', read).on('close', fail);
  });
}

/** The exit code is not in the stream, and the engine may learn it a moment after the stream ends. */
async function endingOf(exec: Docker.Exec, container: Docker.Container): Promise<Ending> {
  const stopped = { lost: 'the container stopped' };
  for (let pause = 2; pause < EXIT_CODE_WAIT_MS; pause *= 2) {
    const { Running, ExitCode } = await exec.inspect().catch((error) => {
      if (statusOf(error) === 404) return { Running: false, ExitCode: undefined };
      throw error;
    });
    if (ExitCode === undefined) return stopped;
    // 137 is SIGKILL, which is how a container that stops ends what runs in it.
    if (ExitCode === 137 && !(await staysUp(container))) return stopped;
    if (!Running && ExitCode !== null) return { code: ExitCode };
    await sleep(pause);
  }
  return { lost: 'the connection to the Docker engine was lost' };
}

async function staysUp(container: Docker.Container): Promise<boolean> {
  await sleep(250);
  return (await container.inspect().catch(() => undefined))?.State.Running === true;
}

function statusOf(error: unknown): number | undefined {
  return (error as { statusCode?: number }).statusCode;
}

function silent(ms: number): ConnectError {
  const remedy = 'Check it with `docker info`, or raise --connect-timeout.';
  return new ConnectError('network', `the Docker engine gave no answer in ${formatDuration(ms)}`, remedy);
}

function explain(error: unknown): ConnectError {
  if (error instanceof ConnectError) return error;
  if (error instanceof FleetError) return new ConnectError('setup', error.message);
  const status = statusOf(error);
  if (status === 404) return new ConnectError('setup', 'there is no such container', 'See `docker ps --all`.');
  if (status === 409) return new ConnectError('network', 'the container is not running', 'See `docker ps --all`.');
  if (status) return new ConnectError('setup', `the Docker engine refused: ${messageOf(error).trim()}`);
  if (codeOf(error) === 'EACCES') {
    const remedy = 'Join the docker group, or set DOCKER_HOST to an engine that you may use.';
    return new ConnectError('setup', "no permission to use the Docker engine's socket", remedy);
  }
  if (/CERT|SIGNATURE|^ERR_(SSL|TLS|OSSL)_/.test(codeOf(error) ?? '')) {
    const remedy = "Check ca.pem, cert.pem and key.pem, in DOCKER_CERT_PATH or the context, and the engine's own.";
    return new ConnectError('setup', `TLS with the Docker engine failed: ${messageOf(error).trim()}`, remedy);
  }
  const remedy = 'Start the engine, or check DOCKER_HOST and `docker context show`.';
  return new ConnectError('network', `cannot reach the Docker engine: ${messageOf(error)}`, remedy);
}
