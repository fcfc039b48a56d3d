import { setTimeout as sleep } from 'node:timers/promises';
import { isBusy } from '../shell/busy.js';
import type { Session, ShellId } from '../shell/session.js';
import { Halt } from './errors.js';
import type { BuildLog } from './log.js';

const PATIENCE_MS = 30 * 60_000;
const POLL_MS = 1000;

/** Waits until a command that an earlier try left on the host has ended, so that two never run side by side. */
export async function outwait(
  shell: ShellId | undefined,
  session: Session,
  log: BuildLog,
  signal: AbortSignal,
): Promise<void> {
  if (!shell || !(await isBusy(session, shell, signal))) return;
  const what = `its earlier try is still running on the host, under process ${shell.pid}`;
  log.write('note', `${what}: waiting for that`);
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; ) {
    await sleep(POLL_MS, undefined, { signal });
    if (!(await isBusy(session, shell, signal))) return;
  }
  throw new Halt('failed', what, { remedy: 'End it, and resume. To run beside it: fleet resume --force' });
}
