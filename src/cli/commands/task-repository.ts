// The commands of `fleet task` that work on a repository.
import { resolve } from 'node:path';
import { painter, safeLine, table } from '../../report/terminal.js';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import type { Listing } from '../../tasks/repository/browse.js';
import { command } from '../command.js';
import { jsonFlag, switchFlag } from '../flags.js';
import { print, printJson } from '../output.js';
import { repoFlag } from '../run-flags.js';

const flags = { ...repoFlag, ...jsonFlag };
const load = () => import('../../tasks/repository/index.js');

export const list = command({
  usage: 'list',
  describe: "List the repository's tasks or, without a repository, the installed ones",
  flags: { ...flags, installed: switchFlag('List only what is installed, without asking the repository') },
  examples: [['fleet task list --repo /srv/tasks', 'See every version that is published']],
  async run(args) {
    const { chosenRepository, installedTasks, publishedTasks } = await load();
    const repository = chosenRepository(args.repo);
    if (repository && !args.installed) return show(await publishedTasks(repository), args, 'No task is published.');
    return show(await installedTasks(repository), args, 'No task is installed.');
  },
});

export const search = command({
  usage: 'search [text]',
  describe: "Find a repository's tasks by name or description",
  positionals: { text: 'Words that must all occur, in any case' },
  flags,
  examples: [['fleet task search nginx --repo /srv/tasks', 'See the newest version of each match']],
  async run(args, { text = '' }) {
    const { requireRepository, searchTasks } = await load();
    return show(await searchTasks(requireRepository(args.repo), text), args, 'No task matches.');
  },
});

export const install = command({
  usage: 'install <name>',
  describe: 'Fetch a published task to this machine',
  positionals: { name: 'NAME for its newest version, or NAME@VERSION' },
  flags,
  examples: [['fleet task install nginx-site@1.2.0 --repo /srv/tasks', 'Later runs need no repository']],
  async run(args, { name = '' }) {
    const { idOf, install, parseName, requireRepository } = await load();
    const { release, fresh } = await install(parseName(name), requireRepository(args.repo));
    if (args.json) printJson(release);
    else print(fresh ? `Installed ${idOf(release)}.` : `${idOf(release)} is installed already.`);
    return 0;
  },
});

export const publish = command({
  usage: 'publish [folder]',
  describe: 'Add a version of a task to a repository',
  positionals: { folder: 'A task with a task.json (default: .)' },
  flags,
  examples: [['fleet task publish ./nginx-site --repo /srv/tasks', 'Publish the version in its task.json']],
  async run(args, { folder = '.' }) {
    const { idOf, publish, requireRepository } = await load();
    const repository = requireRepository(args.repo);
    const release = await publish(resolve(folder), repository);
    if (args.json) printJson(release);
    else print(`Published ${idOf(release)} to ${safeLine(displayPath(repository.address))}.`);
    return 0;
  },
});

export const repoInit = command({
  usage: 'repo-init [folder]',
  describe: 'Make an empty repository, which any web server can serve',
  positionals: { folder: 'Where to make it (default: --repo)' },
  flags: repoFlag,
  examples: [['fleet task repo-init /srv/tasks', 'Make the folder and its index']],
  async run(args, { folder }) {
    if (folder !== undefined && args.repo !== undefined) throw new FleetError('give a folder or --repo, not both');
    const { initRepository, requireRepository } = await load();
    const repository = requireRepository(folder ?? args.repo);
    const place = safeLine(displayPath(repository.address));
    print((await initRepository(repository)) ? `Made a repository in ${place}.` : `${place} is a repository already.`);
    return 0;
  },
});

function show(tasks: Listing[], { json }: { json?: boolean }, none: string): number {
  const mixed = new Set(tasks.map(({ repo }) => repo)).size > 1;
  const header = ['NAME', 'VERSION', 'INSTALLED', ...(mixed ? ['REPOSITORY'] : []), 'DESCRIPTION'];
  const rows = tasks.map(({ name, version, installed, repo, description }) => [
    ...[name, version, installed ? 'yes' : 'no'],
    ...(mixed ? [repo, description] : [description]),
  ]);
  if (json) printJson(tasks);
  else if (tasks.length === 0) process.stderr.write(`${none}\n`);
  else print(table([header, ...rows], painter(process.stdout)));
  return 0;
}
