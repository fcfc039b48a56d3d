// git on the server: which commit a branch is at, and a checkout of it.
import { createHash } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { gitCredentials, takeCredentials } from '../steps/files/url.js';
import { fleetHome } from '../store/home.js';
import { FleetError, messageOf } from '../support/errors.js';
import { Secrets } from '../support/secrets.js';
import { publicEnvironment } from '../transport/local.js';
import type { Scm } from './config/types.js';
import { runProgram } from './programs.js';

const ASK_MS = 60_000;
const FETCH_MS = 30 * 60_000;
const CACHE = 'cache.git';

interface Commit {
  sha: string;
  branch: string;
}

export class Repository {
  /** Without any credentials. */
  readonly url: string;
  private readonly env: NodeJS.ProcessEnv;

  constructor(
    private readonly scm: Scm,
    private readonly secrets = new Secrets(),
    private readonly signal?: AbortSignal,
  ) {
    const login = takeCredentials(scm.url, secrets);
    this.url = login?.url ?? scm.url;
    this.env = { ...publicEnvironment(), GIT_TERMINAL_PROMPT: '0', LC_ALL: 'C', ...(login && gitCredentials(login)) };
  }

  async head(): Promise<Commit> {
    const { branch } = this.scm;
    const ref = branch === undefined ? 'HEAD' : `refs/heads/${branch}`;
    const listed = await this.git(['ls-remote', '--symref', '--', this.url, ref], '/', ASK_MS);
    const sha = listed
      .split('\n')
      .find((line) => line.endsWith(`\t${ref}`) && !line.startsWith('ref:'))
      ?.split('\t')[0];
    if (sha) return { sha, branch: branch ?? /^ref: refs\/heads\/(.*)\tHEAD$/m.exec(listed)?.[1] ?? 'HEAD' };
    throw new FleetError(`has no ${branch === undefined ? 'default branch' : `branch ${branch}`}`, { place: this.url });
  }

  /** Makes a new working copy in the state folder, and removes those of the project's earlier runs. */
  async checkOut({ sha, branch }: Commit, owner: { source: string; project: string; id: string }): Promise<string> {
    const name = createHash('sha256').update(`${owner.source}\0${owner.project}`).digest('hex').slice(0, 12);
    const home = join(fleetHome(), 'checkouts', `${owner.project}-${name}`);
    await mkdir(home, { recursive: true, mode: 0o700 });
    for (const old of await readdir(home))
      if (old !== CACHE) await rm(join(home, old), { recursive: true, force: true });
    const folder = join(home, owner.id);
    const ref = branch === 'HEAD' ? branch : `refs/heads/${branch}`;
    await this.git(['init', '-q', '--bare', CACHE], home);
    await this.git(
      ['fetch', '-q', '--force', '--', this.url, `+${ref}:refs/heads/fetched`, '+refs/tags/*:refs/tags/*'],
      join(home, CACHE),
    );
    await this.git(['clone', '-q', '--no-checkout', '--branch', 'fetched', CACHE, owner.id], home);
    await this.git(['config', 'remote.origin.url', this.url], folder);
    await this.git(['checkout', '-q', '--detach', sha, '--'], folder);
    await this.git(['submodule', '-q', 'update', '--init', '--recursive'], folder);
    return folder;
  }

  private git(args: string[], cwd: string, limitMs = FETCH_MS): Promise<string> {
    return runProgram(['git', ...args], { cwd, limitMs, env: this.env, signal: this.signal }).catch((error) => {
      throw new FleetError(this.secrets.mask(`git ${args[0]} failed: ${messageOf(error)}`), { place: this.url });
    });
  }
}
