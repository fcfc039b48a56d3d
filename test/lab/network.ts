import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import type { Workspace } from './workspace.js';

/** Picks a number from 100 to 249 that no other lab holds. The lock is a socket name, so it dies with its holder. */
export async function claimNumber(workspace: Workspace, pool: string, isFree = (_: number) => true): Promise<number> {
  const offset = randomInt(150);
  for (let tried = 0; tried < 150; tried++) {
    const number = 100 + ((offset + tried) % 150);
    if (!isFree(number)) continue;
    const lock = createServer().listen(`\0fleet-lab-${pool}-${number}`).unref();
    try {
      await once(lock, 'listening');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') continue;
      throw error;
    }
    workspace.defer(() => lock.close());
    return number;
  }
  throw new Error(`Every ${pool} range is taken.`);
}

/** Each `address:port` listening in a process's network. Connecting to find out would show in sshd's log and limits. */
export function listeners(pid: number | 'self' = 'self'): string[] {
  const rows = readFileSync(`/proc/${pid}/net/tcp`, 'utf8').matchAll(/: (\w{8}):(\w{4}) 0{8}:0000 0A /g);
  return [...rows].map(
    ([, address = '', port = '']) => `${Buffer.from(address, 'hex').reverse().join('.')}:${Number.parseInt(port, 16)}`,
  );
}
