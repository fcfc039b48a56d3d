// Names the process that drives a run, so that another can tell whether it still lives.
import { randomBytes } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { codeOf } from '../support/errors.js';

export const HEARTBEAT_MS = 5000;
/** For an owner that cannot be looked at: on another machine, in another container, or from before a reboot. */
const SILENCE_MS = 45_000;

/** A new name for each claim, even within one process. */
export function newOwner(): string {
  return [processSpace(), process.pid, startOf(process.pid), randomBytes(4).toString('hex')].join(' ');
}

/** @param silentMs the time since its last heartbeat */
export function isAlive(owner: string, silentMs: number): boolean {
  const [space, pid, started] = owner.split(' ');
  if (space !== processSpace()) return silentMs < SILENCE_MS;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  // Without /proc a reused pid cannot be told apart, and only the heartbeat is left.
  return started === '-' ? silentMs < SILENCE_MS : startOf(Number(pid)) === started;
}

/** For an owner that no longer listens, as in an endless loop. One on another machine is left alone. */
export function kill(owner: string): boolean {
  const [space, pid, started] = owner.split(' ');
  if (space !== processSpace() || started === '-' || startOf(Number(pid)) !== started) return false;
  return process.kill(Number(pid), 'SIGKILL');
}

/** As people read it. */
export function whoAmI(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    return `uid ${process.getuid?.()}@${hostname()}`;
  }
}

/** Process ids mean something only within one boot and one namespace. */
function processSpace(): string {
  try {
    return `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()}/${readlinkSync('/proc/self/ns/pid')}`;
  } catch {
    return encodeURIComponent(hostname());
  }
}

function startOf(pid: number): string {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ');
    return fields[0] === 'Z' ? 'dead' : (fields[19] ?? '-');
  } catch {
    return '-';
  }
}
