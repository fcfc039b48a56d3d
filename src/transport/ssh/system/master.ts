import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../support/errors.js';
import { within } from '../../../support/waiting.js';
import { publicEnvironment } from '../../local.js';
import { ConnectError } from '../../types.js';
import type { Channel, Link } from '../channel-pipe.js';
import { commandShell } from '../files.js';
import type { Target } from '../target.js';
import { lossOf } from './diagnose.js';
import script from './master.sh';
import { Mux } from './mux.js';

/** A socket's path is limited to about 100 bytes, of which ssh takes 17 and our names 25. */
const LONGEST_BASE = 58;
const REPLY_MS = 60_000;

/** One `ssh -M -N` process: a login that any number of pipes, or of hosts behind it, can share. */
export class Master implements Link {
  readonly folder = privateFolder();
  readonly socket = join(this.folder, 'mux');
  readonly down: Promise<string>;
  /** The end of what ssh has printed. */
  said = '';
  private lost?: string;
  private announce: (reason: string) => void = () => {};
  private child?: ChildProcessWithoutNullStreams;
  private mux?: Mux;

  constructor(private readonly target: Target) {
    this.down = new Promise((resolve) => (this.announce = resolve));
  }

  /** Resolves to whether ssh logged in. */
  async start(config: string, askpass?: string): Promise<boolean> {
    const prompts = askpass
      ? { SSH_ASKPASS: askpass, SSH_ASKPASS_REQUIRE: 'force', DISPLAY: process.env.DISPLAY ?? ':none' }
      : { SSH_ASKPASS: 'false', SSH_ASKPASS_REQUIRE: 'never' };
    const env = { ...publicEnvironment(), ...prompts, SHELL: commandShell() };
    // With a session of its own it has no terminal to prompt on, and Ctrl-C does not reach it.
    const args = ['-c', script, 'fleet-ssh', this.folder, '-F', config, '-N', '--', this.target.alias];
    const child = spawn('/bin/sh', args, { detached: true, env });
    this.child = child;
    child.stdin.on('error', () => {});
    child.stderr.on('data', (text) => (this.said = `${this.said}${text}`.replaceAll('\r', '').slice(-8000)));
    child.on('error', (error) => {
      this.said += error.message;
      this.end(error.message);
    });
    const ended = (): void => this.end(lossOf(this.said, this.target));
    // A ProxyCommand that lingers keeps stderr open, and `close` from firing.
    child.on('close', ended).on('exit', () => setTimeout(ended, 200).unref());
    const ready = new Promise((resolve) =>
      child.stdout.on('data', (text) => text.includes('fleet-ready') && resolve(true)),
    );
    await Promise.race([ready, this.down]);
    if (this.lost) return false;
    if (this.target.isBastion) return true;
    this.mux = new Mux(this.socket);
    this.mux.closed.then(() => setTimeout(ended, 200).unref());
    return this.mux.ready.then(
      () => true,
      () => {
        this.said += 'its control socket cannot be used; OpenSSH 7.4 or later is needed';
        return false;
      },
    );
  }

  async exec(command: string): Promise<Channel> {
    const { env, forwardedAgent } = this.target;
    const opening = (this.mux as Mux).exec(command, env, forwardedAgent !== undefined);
    const late = (): Error =>
      new ConnectError('network', 'the server did not start a shell in time', 'Check its load.');
    return within(REPLY_MS, opening, late, (channel) => channel.close()).catch((error) => {
      throw this.lost ? new ConnectError('network', this.lost) : error;
    });
  }

  /** Collects the reasons that this bastion gives for not forwarding, until the function returned is called. */
  watchRefusals(): () => string[] {
    let heard = '';
    const hear = (text: Buffer): string => (heard += text);
    const stderr = this.child?.stderr.setMaxListeners(0).on('data', hear);
    return () => {
      stderr?.off('data', hear);
      return [...new Set(heard.match(/open failed: .*/g))];
    };
  }

  close(): void {
    this.end('the connection was closed');
  }

  private end(reason: string): void {
    if (this.lost) return;
    this.lost = reason;
    this.announce(reason);
    this.mux?.close();
    // The end of its stdin is the script's cue.
    for (const stream of this.child?.stdio ?? []) stream?.destroy();
    this.child?.unref();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

function privateFolder(): string {
  const bases = [process.env.XDG_RUNTIME_DIR, tmpdir(), '/tmp'].filter((base) => base && base.length <= LONGEST_BASE);
  let problem: unknown;
  for (const base of bases) {
    try {
      return mkdtempSync(join(base as string, 'fleet-ssh-'));
    } catch (error) {
      problem = error;
    }
  }
  throw new ConnectError(
    'setup',
    `cannot make a folder for ssh: ${messageOf(problem)}`,
    'Set TMPDIR to a writable one.',
  );
}
