import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { isFolder } from '../support/system.js';

/** Both become parts of paths and URLs. */
export const NAME = /^[a-z0-9][a-z0-9._-]{0,99}$/;
export const VERSION = /^\d{1,15}\.\d{1,15}\.\d{1,15}(?:-[0-9a-z][0-9a-z.-]{0,49})?$/;

export interface Named {
  name: string;
  version?: string;
}

export type Reference = { folder: string } | Named;

/** A path is a folder. So is a bare word, if `base` has a folder of that name; otherwise it names a published task. */
export function parseReference(text: string, base: string): Reference {
  const folder = resolve(base, text);
  if (isFolder(folder)) return { folder };
  if (!/^\.|\//.test(text)) return parseName(text);
  throw notAFolder(folder);
}

export function notAFolder(path: string): FleetError {
  return new FleetError(existsSync(path) ? 'is a file, not a folder' : 'no such folder', {
    place: displayPath(path),
    remedy: 'A task is a folder that holds a script such as task.sh.',
  });
}

export function parseName(text: string): Named {
  const [name = '', version, ...more] = text.split('@');
  if (NAME.test(name) && (version === undefined || VERSION.test(version)) && more.length === 0)
    return { name, version };
  throw new FleetError(`"${text}" is not the name of a task`, {
    remedy: 'Examples: nginx-site, nginx-site@1.2.0 (all three numbers)',
  });
}
