import { randomBytes } from 'node:crypto';
import { formatDuration } from '../support/duration.js';
import { linesOf } from '../support/text.js';
import type { Connection, Pipe } from '../transport/types.js';
import { LaunchError, LinkLost } from './errors.js';

const PATIENCE_MS = 60_000;
const GIVE_PASSWORD = 'Pass --ask-sudo-password, or set FLEET_SUDO_PASSWORD.';

interface LaunchOptions {
  /** Become root through sudo, or doas where there is no sudo. */
  root: boolean;
  password?: string;
  signal: AbortSignal;
}

/** Opens a pipe to a `sh` that is waiting for its first line. Banners and what rc files print are left behind. */
export async function launchShell(connection: Connection, options: LaunchOptions): Promise<Pipe> {
  const word = `fleet-${randomBytes(6).toString('hex')}`;
  const pipe = await connection.open(launchScript(word, options));
  try {
    await greeting(pipe, word, options);
    return pipe;
  } catch (error) {
    pipe.close();
    throw error;
  }
}

function launchScript(word: string, { root, password }: LaunchOptions): string {
  // The space is doubled here and single in what echo prints, so an error that quotes this script is no greeting.
  const start = `echo ${word}  ready; echo ${word}  ready >&2; exec sh`;
  if (!root) return start;
  const asking = password === undefined ? '-n' : `-S -p ${word}"-"password`;
  return [
    `[ "$(id -u)" = 0 ] && { ${start}; }`,
    `command -v sudo >/dev/null && exec sudo -H ${asking} sh -c "${start}"`,
    `command -v doas >/dev/null && exec doas -n sh -c "${start}"`,
    `echo ${word}  no-sudo >&2`,
  ].join('; ');
}

function greeting(pipe: Pipe, word: string, { root, password, signal }: LaunchOptions): Promise<void> {
  const heard = { stdout: '', stderr: '' };
  let answered = false;
  return new Promise((resolve, reject) => {
    const finish = (error?: unknown): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
      pipe.stdout.off('data', onStdout);
      pipe.stderr.off('data', onStderr);
      if (error) reject(error);
      else resolve();
    };
    const listen = (stream: keyof typeof heard) => (chunk: Buffer) => {
      heard[stream] = (heard[stream] + chunk.toString()).slice(-8192);
      if (heard.stdout.includes(`${word} ready\n`) && heard.stderr.includes(`${word} ready\n`)) return finish();
      if (!heard.stderr.includes(`${word}-password`)) return;
      if (answered) return finish(new LaunchError('sudo refused the password', { remedy: 'Check the password.' }));
      // Sent only when asked for, so that it can never reach the shell as a command.
      answered = true;
      heard.stderr = '';
      pipe.stdin.write(`${password}\n`);
    };
    const [onStdout, onStderr] = [listen('stdout'), listen('stderr')];
    const abort = (): void => finish(signal.reason);
    const timer = setTimeout(() => {
      const cause = `the login gave no shell within ${formatDuration(PATIENCE_MS)}${lastWords(heard)}`;
      finish(new LaunchError(cause, { remedy: 'Does an rc file, or sudo, wait for an answer?' }));
    }, PATIENCE_MS);
    pipe.stdout.on('data', onStdout);
    pipe.stderr.on('data', onStderr);
    signal.addEventListener('abort', abort);
    if (signal.aborted) abort();
    void pipe.ended.then(({ lost }) => finish(lost ? new LinkLost(lost) : explain(heard, word, root)));
  });
}

function explain(heard: { stdout: string; stderr: string }, word: string, root: boolean): LaunchError {
  const said = heard.stderr;
  if (said.includes(`${word} no-sudo`)) {
    return new LaunchError('cannot become root: the host has neither sudo nor doas', {
      remedy: 'Log in as root, or install one of them.',
    });
  }
  if (root && /must have a tty/.test(said)) {
    return new LaunchError('sudo wants a terminal (requiretty)', {
      remedy: 'Add "Defaults:USER !requiretty" to sudoers for this user.',
    });
  }
  if (root && /a password is required/.test(said)) {
    return new LaunchError('sudo wants a password', { remedy: GIVE_PASSWORD });
  }
  if (root && /doas: (Auth\w+ required|a tty is required)/.test(said)) {
    return new LaunchError('doas wants a password, which it takes only from a terminal', {
      remedy: 'Give this user a "permit nopass" rule in doas.conf, or install sudo.',
    });
  }
  if (root && /sudo|doas/.test(said)) {
    return new LaunchError(`cannot become root${lastWords(heard)}`, {
      remedy: `Check that this user may run sh through sudo or doas. If it needs a password: ${GIVE_PASSWORD}`,
    });
  }
  return new LaunchError(`the login ended without starting sh${lastWords(heard)}`, {
    remedy: 'Check that this user has a working login shell, and that the host has sh.',
  });
}

function lastWords({ stdout, stderr }: { stdout: string; stderr: string }): string {
  const words = linesOf(stderr.trim() || stdout.trim()).slice(-3);
  return words.length > 0 ? `: ${words.join(' ')}` : '';
}
