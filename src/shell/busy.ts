import { compact, sh } from '../support/quote.js';
import script from './busy.sh';
import type { Session, ShellId } from './session.js';

/** Whether another session's shell is still running a command, as one goes on doing after its connection is lost. */
export async function isBusy(session: Session, { pid, since }: ShellId, signal: AbortSignal): Promise<boolean> {
  return (await session.run({ script: sh`pid=${pid} since=${since}\n` + compact(script), signal })).code === 0;
}
