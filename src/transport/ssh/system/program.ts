import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { remember } from '../../../support/collections.js';

const versions = new Map<string | undefined, Promise<number>>();

export function findSsh(): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, 'ssh')));
}

/** From 8.5 on, ssh starts a server's questions with "(user@host)". Before, they could pass for ssh's own. */
export async function marksServerQuestions(): Promise<boolean> {
  return (await version()) >= 805;
}

/** From 10.0 on, ssh expands tokens and variables in `User` and `SetEnv`. */
export async function expandsUserAndEnv(): Promise<boolean> {
  return (await version()) >= 1000;
}

/** Of the `ssh` on PATH: 902 for 9.2. */
function version(): Promise<number> {
  const ask = (): Promise<number> =>
    new Promise((resolve) =>
      execFile('ssh', ['-V'], { timeout: 5000 }, (_error, _stdout, stderr) => {
        const [, major, minor] = /OpenSSH_(\d+)\.(\d+)/.exec(stderr) ?? [];
        resolve(Number(major) * 100 + Number(minor));
      }),
    );
  return remember(versions, process.env.PATH, ask);
}
