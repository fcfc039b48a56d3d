// Gathers files from the controller's disk, under the limits and without its secrets.

import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { displayPath } from '../../support/call-site.js';
import { FleetError } from '../../support/errors.js';
import type { Secrets } from '../../support/secrets.js';
import { isFolder } from '../../support/system.js';
import { explainFileError } from '../../support/text-file.js';
import { hasPrivateName, holdsGitLogin, holdsPrivateKey, isDerKey } from './private.js';

const MOST_BYTES = 64 * 2 ** 20;
const MOST_ENTRIES = 20_000;

export type Entry =
  | { type: 'file'; mode: number; base64: string }
  | { type: 'link'; target: string }
  /** All that is in it travels. The folders above an entry need no entry of their own. */
  | { type: 'folder'; mode: number };

export class Hold {
  /** By absolute path, in which no folder is a link. */
  readonly entries = new Map<string, Entry>();
  /** What stays behind, and why. */
  readonly withheld = new Map<string, string>();
  private bytes = 0;
  private adding = '';

  /** @param privateFiles real paths */
  constructor(
    private readonly secrets: Secrets,
    private readonly privateFiles: string[],
  ) {}

  /** Adds a file or a whole folder, and the links that lead to it. Returns the files that are new. */
  add(path: string, { isPackage = false } = {}): string[] {
    this.adding = path;
    const added: string[] = [];
    try {
      const named = join(this.addWayTo(dirname(path)), basename(path));
      // A link's own name may be all that tells.
      this.walk(isSecretsFile(named) ? named : this.addWayTo(path), added, isPackage);
    } catch (error) {
      throw error instanceof FleetError ? error : explainFileError(error, displayPath(path));
    }
    return added;
  }

  /** Adds only the links that lead to a path, and returns where they lead. */
  addWayTo(path: string): string {
    if (path === '/') return path;
    const named = join(this.addWayTo(dirname(path)), basename(path));
    if (!lstatSync(named).isSymbolicLink()) return named;
    const real = realpathSync(named);
    // One that is part of a folder keeps its own text, since it may be copied to a host.
    if (!this.entries.has(named) && !this.withheld.has(named))
      this.put(named, { type: 'link', target: relative(dirname(named), real) || '.' });
    return real;
  }

  /** Says whether all of it travels. */
  private walk(path: string, added: string[], isPackage: boolean): boolean {
    const known = this.entries.get(path);
    if (this.withheld.has(path) || (known && known.type !== 'link')) return known !== undefined;
    const stats = lstatSync(path);
    const mode = stats.mode & 0o7777;
    if (this.privateFiles.includes(path) || isSecretsFile(path)) return this.withhold(path, 'is a file of secrets');
    if (stats.isSymbolicLink()) return this.link(path, added);
    if (stats.isDirectory()) {
      const names = readdirSync(path).filter((name) => !isPackage || (name !== 'node_modules' && name !== '.git'));
      const whole = names.map((name) => this.walk(join(path, name), added, isPackage)).every(Boolean);
      return whole && this.put(path, { type: 'folder', mode });
    }
    if (!stats.isFile()) return this.withhold(path, 'is not a regular file');
    this.bytes += stats.size;
    this.checkSize();
    const bytes = readFileSync(path);
    const text = bytes.toString('latin1');
    if (holdsPrivateKey(text) || isDerKey(bytes)) return this.withhold(path, 'holds a private key');
    // In another's package, a secret such as "postgres" is only a word.
    if ((!path.includes('/node_modules/') && this.secrets.mask(text) !== text) || holdsGitLogin(path, text))
      return this.withhold(path, 'holds a secret');
    added.push(path);
    return this.put(path, { type: 'file', mode, base64: bytes.toString('base64') });
  }

  /** What it leads to comes along if that is a file of the project. Any other is meant for a host. */
  private link(path: string, added: string[]): true {
    const target = readlinkSync(path);
    const known = this.entries.get(path);
    this.put(path, { type: 'link', target });
    const next = resolve(dirname(path), target);
    const ours = !isAbsolute(target) && existsSync(path) && realpathSync(path).startsWith(`${process.cwd()}/`);
    if (ours && !known && !isFolder(path) && existsSync(next)) this.walk(this.addWayTo(next), added, false);
    return true;
  }

  private put(path: string, entry: Entry): true {
    this.entries.set(path, entry);
    this.checkSize();
    return true;
  }

  private withhold(path: string, why: string): false {
    this.withheld.set(path, why);
    this.entries.delete(path);
    return false;
  }

  private checkSize(): void {
    if (this.bytes <= MOST_BYTES && this.entries.size <= MOST_ENTRIES) return;
    throw new FleetError('with this, what travels to the workers is over the limit of 64 MiB or 20,000 files', {
      place: displayPath(this.adding),
      remedy: 'Let the hosts fetch large files with host.download(). If the scenario does not need this, move it.',
    });
  }
}

function isSecretsFile(path: string): boolean {
  return hasPrivateName(path) && !path.includes('/node_modules/') && !isFolder(path);
}
