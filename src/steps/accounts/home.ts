import { posix } from 'node:path';
import { sh } from '../../support/quote.js';
import { hasClaimedOwner } from '../files/claim.js';
import { statOf } from '../files/stat.js';
import type { StepContext } from '../step.js';
import type { Accounts } from './database.js';

/** Folders that accounts may name as their home, but that belong to the system. */
const SYSTEM_TREES = /^\/(bin|boot|dev|etc|lib\w*|proc|root|sbin|sys|usr)(\/|$)/;
const SYSTEM_FOLDERS =
  /^\/(home|media|mnt|opt|run|srv|tmp|var(\/(backups|cache|empty|lib|local|lock|log|mail|opt|run|spool|tmp))?)?$/;

/** `absent` is to be made, `root's` is to be given to the user, and `kept` stays as it is. */
export type Home = 'absent' | "root's" | 'kept';

interface Wanted {
  name: string;
  home: string;
  system: boolean;
}

/** What a user's `home` needs. A folder is given away only when it becomes the home, and never a shared one. */
export async function homeOf(context: StepContext, { name, home, system }: Wanted, { users }: Accounts): Promise<Home> {
  const { type, link, details } = await statOf(context, home);
  const user = users.get(name);
  if (type === 'absent') return 'absent';
  const path = plain(home);
  if (type !== 'directory' || details?.uid === user?.uid || SYSTEM_TREES.test(path) || SYSTEM_FOLDERS.test(path)) {
    return 'kept';
  }
  if (hasClaimedOwner(context, home)) return 'kept';
  const shared = [...users].some(([other, { home }]) => other !== name && plain(home) === path);
  const isNew = user === undefined || plain(user.home) !== path;
  if (details?.uid === 0 && isNew && !link && !shared) {
    // What root has put in a service's home is often its program, which the service must not be able to replace.
    if (!system || (await context.inspect(sh`ls -A ${path} | head -n 1`)).stdout.length === 0) return "root's";
  }
  context.warn(
    `the home of ${name}, ${home}, belongs to ${details?.owner}, and stays so\nUse host.directory() with owner: after this step to give it to ${name}, or before it to confirm the owner.`,
  );
  return 'kept';
}

function plain(path: string): string {
  return posix.resolve('/', path);
}
