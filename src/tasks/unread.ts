// Any file may go along with a task as data, so one that seems meant for fleet gets a warning and not an error.
import { basename, dirname, join } from 'node:path';
import type { TaskFile } from './files.js';
import { LANGUAGES } from './languages.js';

const EXTENSIONS = Object.values(LANGUAGES)
  .map(({ extension }) => extension)
  .join('|');

interface Role {
  /** What the file would be. */
  what: string;
  /** The names that fleet reads, of which the first that is there counts. */
  proper: RegExp;
  alike: RegExp;
  name: string;
  /** A sub-task has none. */
  topOnly?: boolean;
}

const ROLES: Role[] = [
  {
    what: 'a check',
    proper: /^(task|story)\.check$/,
    alike: /\.(checks?|chk)(\.txt)?$|^(tasks?|story)[._-]?ch[ceks]{2,4}(\.txt)?$|^checks?(\.txt)?$/i,
    name: 'task.check',
  },
  {
    what: 'the script',
    proper: new RegExp(`^(task|story)\\.(${EXTENSIONS})$`),
    alike: new RegExp(`^(tasks?|story)\\.(${EXTENSIONS})(\\.txt)?$`, 'i'),
    name: 'task.*',
  },
  {
    what: 'the hook',
    proper: new RegExp(`^hook\\.(${EXTENSIONS})$`),
    alike: new RegExp(`^hooks?\\.(${EXTENSIONS})(\\.txt)?$`, 'i'),
    name: 'hook.*',
  },
  {
    what: 'the defaults',
    proper: /^(config|suite)\.yaml$/,
    alike: /^(config|suite)\.ya?ml(\.txt)?$/i,
    name: 'config.yaml',
    topOnly: true,
  },
];

/** A warning for each file in these folders that is named like one that fleet reads, and is not read. */
export function unreadFiles(files: TaskFile[], folders: string[], label: string): string[] {
  return folders.flatMap((folder) => {
    const names = files
      .filter(({ path, bytes }) => bytes && dirname(path) === folder)
      .map(({ path }) => basename(path));
    return ROLES.flatMap(({ what, proper, alike, name, topOnly }) => {
      if (topOnly && folder !== '.') return [];
      const found = names.filter((one) => proper.test(one));
      const read = found.find((one) => !/^(story|suite)/.test(one)) ?? found[0];
      const unread = read ? found.filter((one) => one !== read) : names.filter((one) => alike.test(one));
      const reason = read ? `${read} is` : `its name is not ${name}`;
      return unread.map((one) => `${join(label, folder, one)} is not read as ${what}, since ${reason}`);
    });
  });
}
