import { idOf, inOrder, newest } from './catalog.js';
import { type Installed, listInstalled } from './install.js';
import type { Repository } from './location.js';
import { readIndex } from './read.js';

export interface Listing extends Installed {
  installed: boolean;
}

export async function installedTasks(repository: Repository | undefined): Promise<Listing[]> {
  return (await listInstalled(repository)).map((release) => ({ ...release, installed: true }));
}

export async function publishedTasks(repository: Repository): Promise<Listing[]> {
  const here = new Set((await listInstalled(repository)).map(idOf));
  const releases = (await readIndex(repository)).sort(inOrder);
  return releases.map((release) => ({ ...release, repo: repository.address, installed: here.has(idOf(release)) }));
}

/** The newest version of each task, if its name and description hold all the words. */
export async function searchTasks(repository: Repository, text: string): Promise<Listing[]> {
  const byName = new Map<string, Listing[]>();
  for (const task of await publishedTasks(repository)) {
    if (!byName.get(task.name)?.push(task)) byName.set(task.name, [task]);
  }
  const words = text.toLowerCase().split(/\s+/);
  return [...byName.values()]
    .flatMap((versions) => newest(versions) ?? [])
    .filter(({ name, description }) => words.every((word) => `${name} ${description}`.toLowerCase().includes(word)));
}
