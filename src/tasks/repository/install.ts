// Installed tasks: archives in the state folder, apart for each repository, since two may use one name.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fleetHome } from '../../store/home.js';
import { FleetError } from '../../support/errors.js';
import { didYouMean } from '../../support/suggest.js';
import { listSome } from '../../support/text.js';
import { type Task, taskOf } from '../folder.js';
import type { Named } from '../reference.js';
import { checksumOf, MAX_ARCHIVE_BYTES, unpack } from './archive.js';
import { archivePath, idOf, inOrder, newest, type Release, releaseOf } from './catalog.js';
import { NAME_A_REPO, type Repository } from './location.js';
import { readFrom, readIndex } from './read.js';
import { writeWhole } from './write.js';

export interface Installed extends Release {
  /** The address that it came from. */
  repo: string;
}

/** Loads an installed task, and first installs it if it has to. */
export async function loadNamed(named: Named, repository: Repository | undefined): Promise<Task> {
  const all = await listInstalled(repository);
  const found = matching(all, named);
  const sources = [...new Set(found.map(({ repo }) => repo))];
  if (sources.length > 1 && (!named.version || found.some(({ sha256 }) => sha256 !== found[0]?.sha256))) {
    throw new FleetError(`${named.name} is installed from more than one repository: ${listSome(sources)}`, {
      remedy: NAME_A_REPO,
    });
  }
  const installed = newest(found);
  const archive = installed && (await soundCopy(installed));
  if (installed && archive) return open(archive, installed);
  if (repository) return (await install(installed ?? named, repository)).task;
  if (installed) throw new FleetError(`the installed copy of ${idOf(installed)} is damaged`, { remedy: NAME_A_REPO });
  const wanted = named.version ? `${named.name}@${named.version}` : named.name;
  throw new FleetError(`"${wanted}" is neither a folder nor an installed task`, {
    remedy:
      didYouMean(wanted, named.version ? [] : all.map(({ name }) => name)) ??
      'Check the path, or name a repository with --repo or FLEET_TASK_REPO.',
  });
}

/** Any number of processes may do this at once: each file appears whole, the archive before its record. */
export async function install(
  named: Named,
  repository: Repository,
): Promise<{ release: Installed; task: Task; fresh: boolean }> {
  const release = { ...choose(await readIndex(repository), named, repository), repo: repository.address };
  const [earlier] = matching(await listInstalled(repository), release);
  if (earlier && earlier.sha256 !== release.sha256) {
    throw new FleetError(`${idOf(release)} has been changed since it was installed`, {
      place: repository.address,
      remedy: `If you trust the change, remove ${stemOf(release)}.json.`,
    });
  }
  const kept = earlier && (await soundCopy(earlier));
  if (kept) return { release, task: await open(kept, release), fresh: false };
  const archive = await readFrom(repository, archivePath(release), MAX_ARCHIVE_BYTES);
  if (checksumOf(archive) !== release.sha256) {
    throw new FleetError('does not have the checksum that the index gives, and was not installed', {
      place: `${repository.address}/${archivePath(release)}`,
      remedy: "It is damaged, or was changed after it was published. Tell the repository's owner.",
    });
  }
  const task = await open(archive, release);
  const how = { replace: true, folderMode: 0o700 };
  await writeWhole(`${stemOf(release)}.tar.gz`, archive, how);
  await writeWhole(`${stemOf(release)}.json`, JSON.stringify(release), how);
  return { release, task, fresh: true };
}

/** What is installed from this repository, or from any. */
export async function listInstalled(repository?: Repository): Promise<Installed[]> {
  const root = join(fleetHome(), 'tasks');
  const list = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);
  const installed: Installed[] = [];
  for (const shelf of repository ? [shelfOf(repository.address)] : await list(root)) {
    for (const file of (await list(join(root, shelf))).filter((name) => name.endsWith('.json'))) {
      // A record that cannot be read counts as none, so the task is installed again.
      const record = await readFile(join(root, shelf, file), 'utf8')
        .then(JSON.parse)
        .catch(() => undefined);
      const release = releaseOf(record);
      if (release && typeof record.repo === 'string') installed.push({ ...release, repo: record.repo });
    }
  }
  return installed.sort(inOrder);
}

function choose(releases: Release[], named: Named, { address }: Repository): Release {
  const release = newest(matching(releases, named));
  if (release) return release;
  const versions = matching(releases, { name: named.name }).sort(inOrder).reverse();
  if (versions.length > 0) {
    throw new FleetError(`has no version ${named.version} of ${named.name}`, {
      place: address,
      remedy: `It has ${listSome(versions.map(({ version }) => version))}.`,
    });
  }
  throw new FleetError(`has no task "${named.name}"`, {
    place: address,
    remedy: didYouMean(named.name, new Set(releases.map(({ name }) => name))) ?? '`fleet task list` shows what it has.',
  });
}

function matching<Item extends Release>(releases: Item[], { name, version }: Named): Item[] {
  return releases.filter((release) => release.name === name && (version ?? release.version) === release.version);
}

async function open(archive: Buffer, release: Release): Promise<Task> {
  const id = idOf(release);
  const task = await taskOf(await unpack(archive, id), id);
  if (task.manifest?.name === release.name && task.manifest.version === release.version) return task;
  throw new FleetError("its archive's manifest gives another name or version than the index", { place: id });
}

async function soundCopy(installed: Installed): Promise<Buffer | undefined> {
  const archive = await readFile(`${stemOf(installed)}.tar.gz`).catch(() => undefined);
  return archive && checksumOf(archive) === installed.sha256 ? archive : undefined;
}

function stemOf(installed: Installed): string {
  return join(fleetHome(), 'tasks', shelfOf(installed.repo), idOf(installed));
}

function shelfOf(address: string): string {
  return checksumOf(Buffer.from(address)).slice(0, 16);
}
