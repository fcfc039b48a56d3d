import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { FleetError } from '../support/errors.js';
import { compact, sh } from '../support/quote.js';
import type { Link } from './link.js';
import lockScript from './lock.sh';

/** A claim that has not been renewed for over two minutes is void: its holder is cut off. */
const RENEW_MS = 20_000;
/** Two claimants that see each other both step back, so each tries a few times. */
const ATTEMPTS = 4;

export interface HostLock {
  /** False once the shell that holds it has ended, as in a reboot. */
  readonly held: boolean;
  release(): Promise<void>;
}

/** For a host other than the build's own: how long to wait for it. */
interface Visit {
  name: string;
  ms: number;
  waits(holder: string): void;
}

/** Takes the host's lock, in a shell of its own that ends with the connection. `holder` is shown to those it turns away. */
export async function lockHost(
  link: Link,
  run: string,
  holder: string,
  signal: AbortSignal,
  visit?: Visit,
): Promise<HostLock> {
  const deadline = Date.now() + (visit?.ms ?? 0);
  const session = await link.open(false, signal);
  const settings = sh`run=${run} holder=${holder.replace(/\s/g, ' ')} token=${randomBytes(8).toString('hex')}\n`;
  for (let attempt = 1; ; attempt++) {
    const { code, stdout, stderr } = await session.run({ script: settings + compact(lockScript), signal });
    const answer = stdout.toString().trim();
    if (code === 0) {
      const renew = setInterval(() => session.run({ script: sh`touch -c ${answer}` }).catch(() => {}), RENEW_MS);
      return {
        get held() {
          return !session.closed;
        },
        async release() {
          clearInterval(renew);
          const removed = session.run({ script: sh`rm -f ${answer}` }).catch(() => {});
          await Promise.race([removed, sleep(2000, undefined, { ref: false })]);
          session.close();
        },
      };
    }
    if (code !== 3 || (attempt >= ATTEMPTS && Date.now() > deadline)) {
      session.close();
      if (code !== 3) throw new FleetError(`cannot take the lock: ${stderr.toString().trim()}`);
      throw new FleetError(`${visit?.name ?? 'the host'} is locked by ${answer}`, {
        remedy: 'Wait for that run to end, or cancel it.',
      });
    }
    if (attempt === ATTEMPTS) visit?.waits(answer);
    await sleep(50 + Math.random() * 400);
  }
}
