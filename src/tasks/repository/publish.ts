import { readdir } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import { isFolder } from '../../support/system.js';
import { loadTask, taskOf } from '../folder.js';
import { identityOf } from '../manifest.js';
import { NAME, notAFolder, VERSION } from '../reference.js';
import { checksumOf, MAX_ARCHIVE_BYTES, pack, unpack } from './archive.js';
import { archivePath, formatIndex, INDEX, idOf, type Release } from './catalog.js';
import type { Repository } from './location.js';
import { readFrom, readIndex } from './read.js';
import { writeWhole } from './write.js';

/** Resolves to false if there is a repository already, which is left as it is. */
export async function initRepository(repository: Repository): Promise<boolean> {
  const made = await writeWhole(join(folderOf(repository), INDEX), formatIndex([]));
  await updateIndex(repository);
  return made;
}

export async function publish(folder: string, repository: Repository): Promise<Release> {
  const place = displayPath(folder);
  if (!isFolder(folder)) throw notAFolder(folder);
  if ((folderOf(repository) + sep).startsWith(folder + sep)) {
    throw new FleetError('holds the repository, which would be packed with it', { place, remedy: 'Keep them apart.' });
  }
  const archive = await pack((await loadTask(folder)).files);
  const release = await describe(archive, place);
  const listed = (await updateIndex(repository)).some((other) => idOf(other) === idOf(release));
  if (listed || !(await writeWhole(join(repository.address, archivePath(release)), archive))) {
    throw new FleetError(`${idOf(release)} is published already, and cannot be overwritten`, {
      place: displayPath(repository.address),
      remedy: "Raise the version in the task's manifest.",
    });
  }
  await updateIndex(repository);
  return release;
}

/**
 * Adds the archives that the index lacks, until it lacks none. That takes no lock: whoever writes last looks again,
 * and puts back any entry that it wrote over. It also completes a publish that was cut off.
 */
async function updateIndex(repository: Repository): Promise<Release[]> {
  for (;;) {
    const releases = await readIndex(repository);
    const listed = new Set(releases.map(archivePath));
    const missing = (await archivesIn(repository.address)).filter((path) => !listed.has(path));
    if (missing.length === 0) return releases;
    for (const path of missing) {
      const place = displayPath(join(repository.address, path));
      const release = await describe(await readFrom(repository, path, MAX_ARCHIVE_BYTES), place);
      if (archivePath(release) !== path)
        throw new FleetError(`holds ${idOf(release)}`, { place, remedy: 'Remove it.' });
      releases.push(release);
    }
    await writeWhole(join(repository.address, INDEX), formatIndex(releases), { replace: true });
  }
}

async function archivesIn(folder: string): Promise<string[]> {
  const list = (path: string): Promise<string[]> => readdir(join(folder, path)).catch(() => []);
  const paths: string[] = [];
  for (const name of (await list('archives')).filter((name) => NAME.test(name))) {
    for (const file of await list(`archives/${name}`)) {
      const version = /^(.+)\.tar\.gz$/.exec(file)?.[1] ?? '';
      if (VERSION.test(version)) paths.push(archivePath({ name, version }));
    }
  }
  return paths;
}

/** Reads the archive as an installer will, so that nothing is published that cannot be installed. */
async function describe(archive: Buffer, place: string): Promise<Release> {
  const { manifest } = await taskOf(await unpack(archive, place), place);
  if (manifest) return { ...identityOf(manifest), description: manifest.description, sha256: checksumOf(archive) };
  throw new FleetError('has no task.json', {
    place,
    remedy: 'Add one, such as { "name": "nginx-site", "version": "1.0.0", "description": "Adds a site" }',
  });
}

function folderOf({ address, web }: Repository): string {
  if (!web) return address;
  throw new FleetError('a repository is written by its path, not over HTTP', {
    place: address,
    remedy: 'Give --repo the folder that the web server serves, or a copy of it.',
  });
}
