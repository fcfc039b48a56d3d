import { type Duplex, PassThrough, type Readable } from 'node:stream';
import { type Ending, inputTo } from '../streams.js';
import { ConnectError, type Connection, type Pipe } from '../types.js';

/** A session channel. It emits `exit` with a code, or with null and a signal's name, and at last `close`. */
export interface Channel extends Duplex {
  stderr: Readable;
  close(): void;
}

/** A login, by either transport. */
export interface Link {
  exec(command: string): Promise<Channel>;
  /** Resolves, with the reason, when the link is gone. */
  down: Promise<string>;
  close(): void;
}

/** Output can trail the exit status, and a daemon can hold it open: wait for a pause this long, but not for ever. */
const QUIET_MS = 200;
const LONGEST_DRAIN_MS = 2000;

export function connectionOver(link: Link): Connection {
  const open = new Set<(reason: string) => void>();
  let lost: string | undefined;
  link.down.then((reason) => {
    lost = reason;
    for (const lose of open) lose(reason);
  });
  return {
    async open(script) {
      if (/['\\!\n]/.test(script)) throw new Error(`a login shell might misread this script: ${script}`);
      if (lost) throw new ConnectError('network', lost);
      const { pipe, lose } = pipeOver(await link.exec(`exec sh -c '${script}'`), () => open.delete(lose));
      if (lost) lose(lost);
      else open.add(lose);
      return pipe;
    },
    close: () => link.close(),
  };
}

export function sessionRefused(detail: string): ConnectError {
  const remedy = 'Check MaxSessions in its sshd_config, and that the user has a shell.';
  return new ConnectError('setup', `the server refused to start a shell (${detail})`, remedy);
}

function pipeOver(channel: Channel, forget: () => void): { pipe: Pipe; lose(reason: string): void } {
  const { stdin, release } = inputTo(channel);
  const stdout = channel.on('error', () => {}).pipe(new PassThrough().on('error', () => {}));
  const stderr = channel.stderr.pipe(new PassThrough().on('error', () => {}));
  let exit: Ending | undefined;
  let quiet: NodeJS.Timeout | undefined;
  let limit: NodeJS.Timeout | undefined;
  let resolve: (ending: Ending) => void;
  const ended = new Promise<Ending>((settle) => (resolve = settle));
  const end = (reason = 'the server closed the session'): void => {
    clearTimeout(quiet);
    clearTimeout(limit);
    release();
    resolve(exit ?? { lost: reason });
  };

  const onExit = (code: number | null, signal?: string): void => {
    exit = code === null ? { lost: `sh was ended by ${signal}` } : { code };
    quiet = setTimeout(end, QUIET_MS);
    limit = setTimeout(end, LONGEST_DRAIN_MS);
  };
  const early = (channel as { _exit?: { code?: number | null; signal?: string } })._exit;
  // A quick command's status can arrive in the same packet burst as the channel, before anyone listens.
  if (early?.code !== undefined) onExit(early.code, early.signal);
  else channel.once('exit', onExit);
  for (const stream of [channel, channel.stderr]) stream.on('data', () => quiet?.refresh());
  // When the link drops its channels close too, and its reason is the better one.
  channel.once('close', () =>
    setImmediate(() => {
      forget();
      end();
    }),
  );

  function close(): void {
    forget();
    end('the pipe was closed');
    for (const stream of [channel, channel.stderr]) stream.unpipe().resume();
    for (const stream of [stdout, stderr]) stream.destroy();
    channel.close();
  }
  return { pipe: { stdin, stdout, stderr, ended, close }, lose: end };
}
