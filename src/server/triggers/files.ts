// Trigger files. One is removed only after its run is stored under its name, so a crash in between starts no second run.
import { constants, type Stats } from 'node:fs';
import { access, lstat, mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { parseData } from '../../support/data-file.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { decodeExactly, readBytes, tooLarge } from '../../support/text-file.js';
import { type Projects, Refusal } from '../projects.js';
import { KEY, MAX_REQUEST_BYTES, type RunRequest, readRequest } from '../request.js';

/** A file that has not changed for this long is taken to be whole. */
const SETTLE_MS = 500;
const REJECTED = 'rejected';
/** What editors and careful writers use on the way to the real name. */
const UNFINISHED = /^\.|(~|\.tmp|\.swp|\.part)$/;

export const keyOfFile = (name: string): string => name.replace(/\.(json|ya?ml)$/i, '');

export class TriggerFiles {
  private seen = new Map<string, { version: string; since: number }>();

  constructor(private readonly projects: Projects) {}

  async tick(): Promise<void> {
    const root = join(dirname(this.projects.config.source), '.triggers');
    const list = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);
    const earlier = this.seen;
    this.seen = new Map();
    const troubles: unknown[] = [];
    for (const project of await list(root)) {
      const names = (await list(join(root, project))).filter((name) => name !== REJECTED && !UNFINISHED.test(name));
      for (const name of names.sort()) {
        const path = join(root, project, name);
        const stats = await lstat(path).catch(() => undefined);
        if (!stats) continue;
        const version = `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
        const since = earlier.get(path)?.version === version ? (earlier.get(path)?.since ?? 0) : Date.now();
        this.seen.set(path, { version, since });
        if (Date.now() - since < SETTLE_MS) continue;
        await this.take(project, name, path, stats, version).catch((error) => troubles.push(error));
      }
    }
    if (troubles.length > 0) throw troubles[0];
  }

  private async take(project: string, name: string, path: string, stats: Stats, version: string): Promise<void> {
    // One that cannot be removed would start a run again each time that its last one is pruned.
    await access(dirname(path), constants.W_OK);
    let request: RunRequest;
    try {
      request = { ...(await read(name, path, stats)), file: version };
    } catch (error) {
      return this.setAside(path, name, messageOf(error));
    }
    try {
      const run = await this.projects.trigger(
        { project, key: keyOfFile(name), request, startedBy: 'trigger file' },
        { byHand: false },
      );
      if (run.request.file !== version)
        throw new Refusal(409, `run ${run.id} has this key already`, 'Give the file a new name.');
      await rm(path, { force: true });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      // With a full queue it waits its turn where it is.
      if (error.status !== 429) await this.setAside(path, name, error.message);
    }
  }

  private async setAside(path: string, name: string, reason: string): Promise<void> {
    // Another server may have taken it meanwhile.
    if (!(await lstat(path).catch(() => undefined))) return;
    const folder = join(dirname(path), REJECTED);
    await mkdir(folder, { recursive: true });
    if (!(await lstat(folder)).isDirectory()) throw new FleetError('is not a folder', { place: folder });
    let aside = join(folder, name.slice(0, 100));
    while (await lstat(aside).catch(() => undefined)) aside += '+';
    await rm(`${aside}.reason`, { force: true });
    await writeFile(`${aside}.reason`, `${reason}\n`, { flag: 'wx' });
    await rename(path, aside);
    this.projects.log(`${path} was set aside: ${reason}`);
  }
}

async function read(name: string, path: string, stats: Stats): Promise<RunRequest> {
  if (!stats.isFile()) throw new FleetError('is not a regular file', { place: name });
  if (stats.size > MAX_REQUEST_BYTES) throw tooLarge(name, MAX_REQUEST_BYTES);
  if (!KEY.test(keyOfFile(name))) {
    throw new FleetError('this name cannot be a key', {
      place: name,
      remedy: 'Use up to 150 letters, digits and . _ - @ + = :',
    });
  }
  const text = await decodeExactly(await readBytes(path), name);
  return readRequest(await parseData(text, /\.json$/i.test(name) ? 'json' : 'yaml', name), name);
}
