import { readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';

/** The account that runs fleet. A container's uid may have no entry in /etc/passwd. */
export function localAccount(): { name: string; home?: string } {
  try {
    const { username, homedir } = userInfo();
    return { name: username, home: homedir };
  } catch {
    return { name: process.env.USER ?? process.env.LOGNAME ?? 'root' };
  }
}

export function home(): string {
  return process.env.HOME || homedir();
}

export function expandHome(path: string): string {
  const [, user, rest] = /^~([^/]*)(.*)$/s.exec(path) ?? [];
  if (user === undefined) return path;
  if (user === '' || user === localAccount().name) return join(home(), rest ?? '');
  const account = readFileSync('/etc/passwd', 'utf8')
    .split('\n')
    .find((line) => line.startsWith(`${user}:`));
  return account ? join(account.split(':')[5] ?? '', rest ?? '') : path;
}

/** Reads text as UTF-8, or as the UTF-16 that a byte-order mark announces. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.toString('hex', 0, 2);
  return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8').decode(bytes);
}

/** The shell that runs a ProxyCommand. A service account's own may refuse to run anything. */
export function commandShell(): string {
  const shell = process.env.SHELL;
  return shell && !/(nologin|false)$/.test(shell) ? shell : '/bin/sh';
}
