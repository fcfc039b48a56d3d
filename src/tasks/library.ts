// Finds a task once for a whole run, so that its builds share one download, one version and one copy in memory.
// Every run has one, so the code that does the work is imported only when a task is wanted.
import { displayPath } from '../support/call-site.js';
import type { Task } from './folder.js';
import type { Reference } from './reference.js';

export class Library {
  private readonly loaded = new Map<string, { stamp: string; task: Promise<Task> }>();

  /** @param repo the run's `--repo` */
  constructor(private readonly repo: string | undefined) {}

  async load(reference: Reference): Promise<Task> {
    if ('folder' in reference) {
      const { folder } = reference;
      const [{ listFiles, readFiles }, { taskOf }] = await Promise.all([import('./files.js'), import('./folder.js')]);
      // Listed each time, since the scenario may have written to it.
      const listed = await listFiles(folder);
      const read = async () => taskOf(await readFiles(folder, listed), displayPath(folder));
      return this.shared(folder, JSON.stringify(listed), read);
    }
    return this.shared(`${reference.name}@${reference.version}`, '', async () => {
      const [{ loadNamed }, { chosenRepository }] = await Promise.all([
        import('./repository/install.js'),
        import('./repository/location.js'),
      ]);
      return loadNamed(reference, chosenRepository(this.repo));
    });
  }

  private shared(key: string, stamp: string, load: () => Promise<Task>): Promise<Task> {
    const known = this.loaded.get(key);
    if (known?.stamp === stamp) return known.task;
    const task = load();
    this.loaded.set(key, { stamp, task });
    // A failure is not kept, so that `retries` asks the repository again.
    task.catch(() => this.loaded.delete(key));
    return task;
  }
}
