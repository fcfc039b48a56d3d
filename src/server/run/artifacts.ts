// Files that pass from the run of one project to that of another, through the store.
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { chmod, mkdir, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { keepFile } from '../../engine/run-files.js';
import { MAX_STORED_FILE_BYTES } from '../../store/files.js';
import type { ProjectRuns } from '../../store/project-runs.js';
import type { Store } from '../../store/store.js';
import { WHOLE_RUN } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import type { Secrets } from '../../support/secrets.js';
import { tooLarge } from '../../support/text-file.js';
import type { Project } from '../config/types.js';
import { findRun } from '../overview.js';
import type { Run, RunRequest } from '../request.js';
import { makersFor } from './makers.js';

/** Those of one run, in the working folder. */
export class Artifacts {
  /** @param note writes to the run's log */
  constructor(
    private readonly store: Store,
    private readonly runs: ProjectRuns<RunRequest>,
    private readonly run: Run,
    private readonly note: (text: string) => void = () => {},
  ) {}

  /** @param projects those that make it */
  async take(name: string, projects: string[]): Promise<void> {
    const { run, runs } = this;
    const { candidates, inChain, own } = await makersFor(runs, run, projects);
    const earlier = entryOf(run.request.artifacts, name);
    // What a `before` made the first time may be gone, as a test bed's inventory is once `after` has run.
    if (earlier !== undefined && !own) return this.retake(name, earlier);
    for (const maker of candidates) {
      if (!(await this.place(name, maker))) continue;
      run.request.artifacts = { ...run.request.artifacts, [name]: maker.id };
      await runs.save(run);
      return this.note(`from run ${maker.id} of ${maker.project}`);
    }
    const where = inChain ? 'in this chain ' : '';
    throw new FleetError(`no run of ${projects.join(' or ')} ${where}has made the artifact ${name}`, {
      remedy: 'Run that project until it is ok, or name it in before.',
    });
  }

  /** For a retry of some hosts: what the others have made is not made again. */
  async carry({ in: taken, out }: Project['artifacts']): Promise<void> {
    const { retryOf, someOk } = this.run.request;
    const earlier = someOk && (await this.lastToKeep(retryOf));
    if (!earlier) return;
    for (const [name, path] of Object.entries(out)) {
      if (taken.some((one) => resolve(one) === resolve(path))) continue;
      if (await this.place(name, earlier, path)) this.note(`starts with ${path} as run ${earlier.id} left it`);
      else if (earlier.status === 'interrupted')
        this.note(`warning: run ${earlier.id} died before it kept ${name}, which may lack the part of its ok hosts`);
    }
  }

  /** Passes over retries that died before any host was ok: they have kept nothing, and nothing of theirs counts. */
  private async lastToKeep(id: string | undefined): Promise<Run | undefined> {
    const run = id === undefined ? undefined : await this.find(id);
    if (run?.status !== 'interrupted') return run;
    const someOk = (await this.store.history.builds(run)).some(({ status }) => status === 'ok');
    return someOk ? run : this.lastToKeep(run.request.retryOf);
  }

  /** Those of a failed run are kept too, as its test report would be, but are not `required`. */
  async keep(paths: Record<string, string>, secrets: Secrets, required: boolean): Promise<void> {
    const { store, runs, run } = this;
    for (const [name, path] of Object.entries(paths)) {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (stats?.isFile()) {
        if (stats.size > MAX_STORED_FILE_BYTES) throw tooLarge(path, MAX_STORED_FILE_BYTES);
        run.request.modes = { ...run.request.modes, [name]: stats.mode & 0o777 };
        await runs.save(run);
        await keepFile(store, run, WHOLE_RUN, name, createReadStream(path), secrets);
        this.note(`kept the artifact ${name}`);
      } else if (required) throw new FleetError(`the artifact ${name} was not made: there is no file ${path}`);
    }
  }

  /** For the hosts that are left, which must get what the others got, whatever has been made since. */
  private async retake(name: string, makerId: string): Promise<void> {
    const maker = await this.find(makerId);
    if (maker && (await this.place(name, maker))) return this.note(`from run ${makerId}, as before`);
    throw new FleetError(`run ${makerId}, which made the artifact ${name}, has been pruned`, {
      remedy: 'Trigger the project again.',
    });
  }

  private async find(id: string): Promise<Run | undefined> {
    const stored = await findRun(this.store.history, id);
    return stored && this.runs.of(stored);
  }

  /** Resolves to whether `maker` has the file. */
  private async place(name: string, maker: Run, path = name): Promise<boolean> {
    const file = await this.store.files.get(maker, WHOLE_RUN, name);
    if (!file) return false;
    await mkdir(dirname(path), { recursive: true });
    const temp = resolve(dirname(path), `.fleet-tmp-${this.run.id}`);
    const mode = entryOf(maker.request.modes, name);
    try {
      await pipeline(file.chunks, createWriteStream(temp, { mode }));
      if (mode !== undefined) await chmod(temp, mode);
      await rename(temp, path);
    } finally {
      await rm(temp, { force: true });
    }
    return true;
  }
}

/** An artifact may be named `constructor`. */
function entryOf<T>(record: Record<string, T> = {}, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}
