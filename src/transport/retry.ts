import { setTimeout as sleep } from 'node:timers/promises';
import { abortable } from '../support/waiting.js';
import { ConnectError, type Connection, type ConnectRequest } from './types.js';

const QUICK_ATTEMPTS = 4;
/** Without patience no attempt starts after this long, so a dead host costs one time-out and not four. */
const QUICK_MS = 5000;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 5000;
/** sshd and fail2ban punish failed logins, so these pauses start long and double. */
const LOGIN_PAUSE_MS = 5000;

/** Repeats `attempt` after faults that may pass. */
export async function withRetries(request: ConnectRequest, attempt: () => Promise<Connection>): Promise<Connection> {
  const { signal, patienceMs, note } = request;
  const deadline = performance.now() + (patienceMs || QUICK_MS);
  let faults = 0;
  let refusals = 0;
  for (;;) {
    signal.throwIfAborted();
    try {
      return await abortable(attempt(), signal, (late) => late.close());
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof ConnectError)) throw error;
      let pause: number;
      if (error.kind === 'network' && (++faults < QUICK_ATTEMPTS || patienceMs)) {
        // Jitter keeps hosts that failed together from coming back together.
        pause = Math.min(FIRST_PAUSE_MS * 2 ** (faults - 1), LONGEST_PAUSE_MS) * (0.5 + Math.random() / 2);
      } else if (error instanceof KeyRefused && patienceMs) {
        pause = LOGIN_PAUSE_MS * 2 ** Math.min(refusals++, 3);
      } else throw error;
      if (performance.now() + pause > deadline) throw error;
      note(`${error.message.split('\n')[0]}; trying again`);
      await sleep(pause, undefined, { signal }).catch(() => {});
    }
  }
}

/** A failed login in which no password was sent. A machine that is still booting may not have its keys yet. */
export class KeyRefused extends ConnectError {
  constructor(cause: string, remedy?: string) {
    super('login', cause, remedy);
  }
}
