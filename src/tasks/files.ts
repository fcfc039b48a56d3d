// A task's files: from a folder into memory.
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { explainFileError } from '../support/text-file.js';

export const MAX_TASK_BYTES = 64 * 2 ** 20;
const MAX_TASK_ENTRIES = 5000;

export interface TaskFile {
  /** Relative to the task's folder. */
  path: string;
  /** Absent for a folder. */
  bytes?: Buffer;
  executable: boolean;
}

interface Listed {
  path: string;
  folder: boolean;
  executable: boolean;
  /** Differs once the file does. */
  stamp: string;
}

/** What a folder holds, with each folder before its content. A link counts as what it points to. */
export async function listFiles(root: string): Promise<Listed[]> {
  const listed: Listed[] = [];
  const top = await reading(root, (path) => realpath(path));
  let size = 0;

  async function walk(folder: string, above: string[]): Promise<void> {
    for (const name of (await reading(join(root, folder), (path) => readdir(path))).sort()) {
      if (name === '.git') continue;
      const path = join(folder, name);
      const place = displayPath(join(root, path));
      const real = await reading(join(root, path), (file) => realpath(file));
      if (!real.startsWith(top + sep) || above.includes(real)) {
        throw new FleetError("is a link that loops, or leads out of the task's folder", {
          place,
          remedy: 'Put a copy in its place.',
        });
      }
      const stats = await reading(real, (file) => stat(file));
      if (!stats.isFile() && !stats.isDirectory()) throw new FleetError('is not a file or a folder', { place });
      const executable = stats.isFile() && (stats.mode & 0o100) !== 0;
      listed.push({ path, folder: stats.isDirectory(), executable, stamp: `${stats.size} ${stats.ctimeMs}` });
      checkSize(listed.length, (size += stats.isFile() ? stats.size : 0), displayPath(root));
      if (stats.isDirectory()) await walk(path, [...above, real]);
    }
  }

  await walk('', []);
  return listed;
}

export async function readFiles(root: string, listed: Listed[]): Promise<TaskFile[]> {
  const files: TaskFile[] = [];
  for (const { path, folder, executable } of listed) {
    const bytes = folder ? undefined : await reading(join(root, path), (file) => readFile(file));
    files.push({ path, executable, bytes });
  }
  return files;
}

export function checkSize(entries: number, bytes: number, place: string): void {
  if (entries <= MAX_TASK_ENTRIES && bytes <= MAX_TASK_BYTES) return;
  throw new FleetError('is over the limit for a task, of 64 MiB and 5,000 files and folders', {
    place,
    remedy: 'Send large files with host.file() or host.directory().',
  });
}

function reading<Result>(path: string, read: (path: string) => Promise<Result>): Promise<Result> {
  return read(path).catch((error) => {
    throw explainFileError(error, displayPath(path));
  });
}
