import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export interface Result {
  code: number;
  stdout: string;
  stderr: string;
}

export interface RunOptions {
  input?: string | Uint8Array;
  env?: NodeJS.ProcessEnv;
}

/** Nothing of the caller's environment reaches a host. */
export const CLEAN_ENV = { PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', HOME: '/root' };

const UNSHARE = ['unshare', '--mount', '--uts', '--ipc', '--pid', '--kill-child'];

export const script = (name: string): string => fileURLToPath(new URL(`sh/${name}.sh`, import.meta.url));

/** Runs a program to its end. A daemon that it leaves holding the output is not waited for. */
export async function run(argv: string[], { input, env = CLEAN_ENV }: RunOptions = {}): Promise<Result> {
  const child = spawn('setpriv', ['--pdeathsig=KILL', ...argv], { env, cwd: '/' });
  const stdout: Buffer[] = [];
  const stderr: Buffer[] = [];
  child.stdout.on('data', (chunk) => stdout.push(chunk));
  child.stderr.on('data', (chunk) => stderr.push(chunk));
  child.stdin.on('error', () => {}).end(input);
  let grace: NodeJS.Timeout | undefined;
  child.on('exit', () => {
    grace = setTimeout(() => setImmediate(() => [child.stdout.destroy(), child.stderr.destroy()]), 1000);
  });
  const [code] = await once(child, 'close');
  clearTimeout(grace);
  return { code: code ?? 137, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() };
}

/** The output of a command that has to succeed. */
export async function must(pending: Promise<Result>): Promise<string> {
  const { code, stdout, stderr } = await pending;
  if (code !== 0) throw new Error(`A lab command exited with ${code}:\n${stderr || stdout}`);
  return stdout;
}

export async function until(what: string, check: () => unknown, timeoutMs = 90_000): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  while (!(await check())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
    await sleep(25);
  }
}

export interface Sandbox {
  /** The id, as seen from outside, of its first process. Throws, with the log, once that has ended. */
  pid(): number | undefined;
  stop(): Promise<void>;
}

/** Starts a program as PID 1 of new namespaces. The kernel ends all that is in them when this process dies. */
export function startSandbox(argv: string[], log: string, namespaces: string[] = []): Sandbox {
  const output = openSync(log, 'a');
  const child = spawn('setpriv', ['--pdeathsig=KILL', ...UNSHARE, ...namespaces, ...argv], {
    env: CLEAN_ENV,
    cwd: '/',
    detached: true,
    stdio: ['ignore', output, output],
  });
  closeSync(output);
  child.unref();
  return {
    pid() {
      if (hasEnded(child)) throw new Error(`A lab process has ended:\n${readFileSync(log, 'utf8')}`);
      return childrenOf(child.pid as number)[0];
    },
    async stop() {
      if (hasEnded(child)) return;
      child.ref();
      const ended = once(child, 'exit');
      // Killing the inner process makes unshare exit only once the namespace is empty.
      try {
        process.kill(childrenOf(child.pid as number)[0] ?? (child.pid as number), 'SIGKILL');
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
      }
      await ended;
    },
  };
}

export const hasEnded = (child: ChildProcess): boolean => child.exitCode !== null || child.signalCode !== null;

export function childrenOf(pid: number): number[] {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
}
