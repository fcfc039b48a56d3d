import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export function findSsh(): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, 'ssh')));
}

/** From 8.5 on, ssh starts a server's questions with "(user@host)". Before, they could pass for ssh's own. */
export function marksServerQuestions(): Promise<boolean> {
  return new Promise((resolve) =>
    execFile('ssh', ['-V'], { timeout: 5000 }, (_error, _stdout, stderr) => {
      const [, major, minor] = /OpenSSH_(\d+)\.(\d+)/.exec(stderr) ?? [];
      resolve(Number(major) * 100 + Number(minor) >= 805);
    }),
  );
}
