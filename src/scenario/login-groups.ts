// A shell keeps the groups that its user had at the login, so a group that is joined later needs a new one.
import type { Link } from '../shell/link.js';
import type { Session } from '../shell/session.js';
import type { Build } from './build.js';

/** Prints the shell's groups, and then its user's. Root needs none. */
const GROUPS = '[ "$(id -u)" = 0 ] || { id -G && id -G "$(id -un)"; }';

/** The login's shell, made anew if its user has joined a group since root last changed something. */
export async function loginSession(link: Link, build: Build, signal: AbortSignal): Promise<Session> {
  const session = await link.session(false, signal);
  if (!link.changedByRoot) return session;
  link.changedByRoot = false;
  const lacking = await lackingGroups(session, signal);
  if (lacking === '' || lacking === link.unreachableGroups) return session;
  build.log.write('note', 'the login has joined a group: logging in again');
  link.endLogin();
  const fresh = await link.session(false, signal);
  link.unreachableGroups = await lackingGroups(fresh, signal);
  if (link.unreachableGroups !== '') {
    build.warn('the login has joined a group that fleet cannot take on here\nLog in again, and run fleet once more.');
  }
  return fresh;
}

async function lackingGroups(session: Session, signal: AbortSignal): Promise<string> {
  const { stdout } = await session.run({ script: GROUPS, signal });
  const [held = [], due = []] = stdout
    .toString()
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  return due.filter((group) => !held.includes(group)).join();
}
