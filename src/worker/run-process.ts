// A worker's handle on the process in which it plays one run.
import { type ChildProcess, fork } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inHome } from '../store/home.js';
import { EXIT_SHARE, HALT_SHARE } from './lease.js';
import { CUT_OFF, type FromProcess, type Outfit, type ToProcess } from './messages.js';

const ENTRY = fileURLToPath(new URL('./worker-process.js', import.meta.url));
/** A machine that lost power has left its runs' files behind. */
const LEFT_BEHIND_MS = 30 * 86_400_000;

/** Not below /tmp: an import is looked for in every node_modules above it, and anybody can make one there. */
export function prepareCargoFolder(): string {
  return inHome((home) => {
    const folder = join(home, 'cargo');
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (const path of readdirSync(folder).map((name) => join(folder, name))) {
      const { mtimeMs = Infinity } = statSync(path, { throwIfNoEntry: false }) ?? {};
      if (Date.now() - mtimeMs > LEFT_BEHIND_MS) void remove(path);
    }
    return realpathSync(folder);
  });
}

export class RunProcess {
  /** Resolves, to what became of it, when it is gone and all that it said has been passed on. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;
  private why: string | undefined;

  constructor(
    runId: string,
    folder: string,
    private readonly outfit: Outfit,
    reportedAt: number,
    receive: (message: FromProcess) => void,
  ) {
    const root = mkdtempSync(join(folder, `${runId}-`));
    // In a session of its own, so that Ctrl-C reaches the worker alone.
    this.child = fork(ENTRY, { detached: true, stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
    this.child.on('message', receive);
    this.ended = new Promise<string>((resolve) => {
      this.child.on('error', (error) => this.child.pid || resolve(`could not start a process: ${error.message}`));
      this.child.on('close', (code, signal) => {
        const crash = `lost the process of this run (${signal ?? `exit code ${code}`})`;
        resolve(this.why ?? (code === CUT_OFF ? 'was cut off from the database' : crash));
      });
    }).finally(() => remove(root));
    this.send({ type: 'reported', at: reportedAt });
    this.send({ type: 'start', runId, root, ...outfit });
  }

  send(message: ToProcess): void {
    if (this.child.connected) this.child.send(message, () => {});
  }

  /** It is killed if it does not stop by itself, as in an endless loop. */
  halt(why: string): void {
    if (this.why !== undefined) return;
    this.why = why;
    this.send({ type: 'halt' });
    const timer = setTimeout(() => this.child.kill('SIGKILL'), this.outfit.leaseMs * (EXIT_SHARE - HALT_SHARE));
    void this.ended.then(() => clearTimeout(timer));
  }
}

function remove(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true }).catch(() => {});
}
