import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CLEAN_ENV, hasEnded, script } from './process.js';

export interface Workspace {
  dir: string;
  /** Registers something to undo at `stop()`, latest first. */
  defer(undo: () => unknown): void;
  stop(): Promise<void>;
}

/** Builds a lab in a temporary folder that goes at `stop()`, when `build` throws, or when this process dies. */
export async function inWorkspace<Lab>(build: (workspace: Workspace) => Promise<Lab>): Promise<Lab> {
  const dir = mkdtempSync(join(tmpdir(), 'fleet-lab-'));
  const janitor = spawn('sh', [script('janitor'), dir], {
    env: CLEAN_ENV,
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  janitor.unref();
  (janitor.stdin as Socket).unref();
  const undos: (() => unknown)[] = [];

  async function stop(): Promise<void> {
    for (const undo of undos.splice(0).reverse()) await undo();
    if (hasEnded(janitor)) return;
    janitor.ref();
    janitor.stdin.destroy();
    await once(janitor, 'exit');
  }

  try {
    return await build({ dir, defer: (undo) => undos.push(undo), stop });
  } catch (error) {
    await stop();
    throw error;
  }
}
