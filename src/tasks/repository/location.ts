import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FleetError } from '../../support/errors.js';

export const NAME_A_REPO = 'Name a repository with --repo or FLEET_TASK_REPO.';

export interface Repository {
  /** An absolute path, or a URL with no user, password or final slash: fit to be shown and stored. */
  address: string;
  web: boolean;
  /** The value of the Authorization header. */
  authorization?: string;
}

/** The repository that was given, or else that of FLEET_TASK_REPO. */
export function chosenRepository(given: string | undefined): Repository | undefined {
  if (given !== undefined) return parseRepository(given, '--repo');
  const { FLEET_TASK_REPO } = process.env;
  return FLEET_TASK_REPO ? parseRepository(FLEET_TASK_REPO, 'FLEET_TASK_REPO') : undefined;
}

export function requireRepository(given: string | undefined): Repository {
  const repository = chosenRepository(given);
  if (repository) return repository;
  throw new FleetError('no repository was given', { remedy: NAME_A_REPO });
}

/** For `--repo`, which other users can see and a run keeps in the store. */
export function publicAddress(text: string): string {
  const { address, authorization } = parseRepository(text, '--repo');
  if (!authorization) return address;
  throw new FleetError('holds a user or a password', { place: '--repo', remedy: 'Put it in FLEET_TASK_REPO.' });
}

/** No message quotes the text, which may hold a password. */
function parseRepository(text: string, place: string): Repository {
  if (!/^[a-z][\w+.-]*:\/\//i.test(text)) return { address: resolve(text.replace(/^~(?=\/)/, homedir())), web: false };
  try {
    const url = new URL(text);
    if (url.protocol === 'file:') return { address: resolve(fileURLToPath(url)), web: false };
    if (/^https?:$/.test(url.protocol) && url.search === '' && url.hash === '') {
      const login = Buffer.from(decodeURIComponent(`${url.username}:${url.password}`));
      const authorization = login.length > 1 ? `Basic ${login.toString('base64')}` : undefined;
      return { address: url.origin + url.pathname.replace(/\/+(index\.json)?$/, ''), web: true, authorization };
    }
  } catch {
    // Refused below.
  }
  throw new FleetError('must be a folder, or an http:// or https:// address with no ? or #', {
    place,
    remedy: 'In a password, write special characters as %XX.',
  });
}
