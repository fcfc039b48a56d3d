// Tells one project from another, so that a host's notes are heeded by the project that left them.
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';

/** What a project is known by. All but `label` is hashed, since it is written on hosts. */
export interface Project {
  /** Its folder's name, for messages. */
  label: string;
  /** Its first commits and the address of its origin. Empty outside git. */
  repository: string[];
  /** Its path in the repository, or outside git, on this machine. */
  folder: string;
  /** The text of its scenario's file. */
  source: string;
}

/** Whose a note is. `code` has the hashes of the functions that it is about. */
export interface NoteOwner extends Project {
  code: string[];
}

/** The project whose scenario is in this folder. */
export async function identifyProject(folder: string, scenario?: string): Promise<Project> {
  const [place, roots, origin] = await Promise.all([
    git(folder, 'rev-parse', '--show-toplevel', '--show-prefix'),
    git(folder, 'rev-list', '--max-parents=0', '--first-parent', 'HEAD'),
    git(folder, 'config', '--get', 'remote.origin.url'),
  ]);
  const [top, prefix = ''] = place;
  const label = basename(folder);
  const source = hashOf((scenario && (await readFile(scenario, 'utf8').catch(() => ''))) || folder);
  if (top === undefined || roots.length === 0) return { label, source, repository: [], folder: hashOf(folder) };
  // A shallow clone lacks the first commit, but has the origin.
  return { label, source, repository: [...roots, plainAddress(origin[0] ?? top)].map(hashOf), folder: hashOf(prefix) };
}

/** Two repositories are two projects. Otherwise the same folder or scenario makes one, and the same function may. */
export function sameProject(one: NoteOwner, other: NoteOwner): 'yes' | 'no' | 'perhaps' {
  const share = (a: string[], b: string[]): boolean => a.some((item) => b.includes(item));
  const bothInGit = one.repository.length > 0 && other.repository.length > 0;
  if (bothInGit && !share(one.repository, other.repository)) return 'no';
  if (one.folder === other.folder) return 'yes';
  if (!share(one.code, other.code)) return 'no';
  return one.source === other.source && !bothInGit ? 'yes' : 'perhaps';
}

export function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 12);
}

/** The same for a repository's HTTPS and SSH addresses. */
function plainAddress(url: string): string {
  return url
    .replace(/^(\w+:\/\/)?([^/]*@)?([^/:]*)(:\d+\/|:\/?)?/, '$3/')
    .replace(/\/+/g, '/')
    .replace(/(\/?\.git)?\/?$/, '');
}

/** The lines that git prints, or none if it fails or is not installed. */
async function git(folder: string, ...args: string[]): Promise<string[]> {
  const { execFile } = await import('node:child_process');
  // A git hook that starts fleet sets these for its own repository.
  const env = { ...process.env, GIT_DIR: undefined, GIT_WORK_TREE: undefined };
  return new Promise((resolve) => {
    execFile('git', ['-C', folder, ...args], { env }, (error, stdout) =>
      resolve(error ? [] : stdout.split('\n').filter(Boolean)),
    );
  });
}
