import type { Command } from '../shell/command.js';
import { compact, quoteAll, sh } from '../support/quote.js';
import { linesOf, listSome } from '../support/text.js';
import { commandFailure, StepFailure } from './failure.js';
import { parentsScript } from './files/attributes.js';
import { statOf, statProbe } from './files/stat.js';
import { gitCredentials, takeCredentials } from './files/url.js';
import script from './git.sh';
import { CLIENT_FIELDS, type ClientOptions, clientCommand, remedyFor } from './hop/client.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from './options.js';
import type { Step, StepContext, StepOptions, StepResult } from './step.js';

export interface GitOptions extends StepOptions, ClientOptions {
  /** The repository. A user and token in an http(s) URL reach git through its environment, and are not stored. */
  url: string;
  /** A branch, a tag or a commit. The default is the repository's default branch. */
  ref?: string;
  /** Run git as this user, who gets the directory if it has to be made. */
  user?: string;
  /** Drop local edits and commits, rather than fail over them. */
  force?: boolean;
}

export interface GitResult extends StepResult {
  /** What is checked out, or in a dry run would be. Empty if a dry run cannot tell. */
  commit: string;
}

export interface GitSteps {
  /**
   * Keeps a working copy, with its submodules, at a branch, tag or commit. It fails rather than lose local work.
   *
   * @example
   * const { changed } = await host.git('/srv/app', { url: run.config.repo, ref: 'v1.4', user: 'app' });
   */
  git(path: string, options: GitOptions): Promise<GitResult>;
}

interface Wanted {
  commit: string;
  /** The ref on the server, unless a commit was asked for. */
  source: string;
}

const FIELDS: Fields<GitOptions> = {
  url: { schema: is.matching(/^[^\s\0-][^\0\r\n]*$/), expects: "a repository's URL", definite: true },
  ref: {
    schema: is.matching(/^[^\s\0~^:?*[\\+-][^\s\0~^:?*[\\]*$/),
    expects: 'a branch, tag or commit',
    definite: true,
  },
  user: is.name,
  ...CLIENT_FIELDS,
  force: is.boolean,
};

export function git(given: string, options: GitOptions): Step<GitResult> {
  const path = hostPath(given);
  checkOptions(options, FIELDS);
  checkValue('url', options.url, FIELDS.url);
  return {
    title: `git ${given}`,
    options,
    effect: 'state',
    usesFiles: true,
    user: options.user,
    probes: [statProbe(path)],
    async run(context) {
      // Another user's commands start in another folder.
      const home = path.startsWith('/') ? '' : `${(await context.inspect('pwd')).stdout.toString().slice(0, -1)}/`;
      const commit = await converge(context, home + path, options);
      return { changed: context.changed, commit };
    },
  };
}

async function converge(context: StepContext, path: string, options: GitOptions): Promise<string> {
  const { ref = 'HEAD', user, force } = options;
  const { url, command } = setting(context, path, options);
  const state = await statOf(context, path);
  // A whole commit id needs no server to say what it means.
  const names = /^[\da-f]{40}$/i.test(ref) ? [] : refNames(ref).flatMap((name) => [name, `${name}^{}`]);
  const ask = names.length === 0 ? '' : `git ls-remote --symref "$url" ${quoteAll(names)}`;
  const seen = await context.query(command(`cd /\nlook\n${ask}`), { quiet: true });
  if (seen.code !== 0) {
    const remedy = seen.stderr.includes('dubious ownership')
      ? 'Set user to the owner of the working copy.'
      : remedyFor(seen);
    if (!context.hypothetical) throw commandFailure(seen, { remedy, untouched: true });
    await context.change('cannot be checked until the changes before it are made');
    return '';
  }
  const lines = linesOf(seen.stdout.toString());
  const facts = (name: string): string[] =>
    lines.filter((line) => line.startsWith(`${name} `)).map((line) => line.slice(name.length + 1));
  const head = facts('head')[0] ?? '';
  const edited = [...facts('edited'), ...facts('submodule-edited')];
  const wanted = resolveRef(ref, lines);
  if (!wanted) {
    context.lacks(`${url} has no branch or tag ${ref}`, 'Check ref.');
    return '';
  }
  const { commit, source } = wanted;
  const branch = source.startsWith('refs/heads/') ? source : '';
  const there = head.startsWith(commit) && (!branch || facts('branch')[0] === branch);
  if (there && facts('origin')[0] === url && facts('submodules').length === 0 && !(force && edited.length > 0)) {
    if (edited.length > 0) context.note(`local edits are kept: ${listSome(edited)}`);
    return head;
  }
  const own = facts('submodule-commits');
  if (own.length > 0 && !force) {
    throw new StepFailure(`${path} has submodules with commits of their own: ${listSome(own)}`, {
      remedy: 'Push them, or add force: true to drop them.',
      untouched: true,
    });
  }
  const editsWouldMove = there
    ? facts('submodules').length > 0 && facts('submodule-edited').length > 0
    : edited.length > 0;
  if (editsWouldMove && !force) {
    throw new StepFailure(`${path} has local edits: ${listSome(edited)}`, {
      remedy: 'Save or undo them, or add force: true to drop them.',
      untouched: true,
    });
  }
  if (force && edited.length > 0) context.note(`local edits are dropped: ${listSome(edited)}`);
  if (!(await context.change(`${head.slice(0, 12) || 'nothing'} -> ${commit.slice(0, 12)}`))) return commit;
  if (state.type === 'absent' && user) await makeFolder(context, path, user);
  const values = sh`commit=${commit} source=${source} branch=${branch.slice('refs/heads/'.length)} force=${force ? 1 : ''}`;
  return (
    (await context.execute(command(`${values}\nupdate`), { quiet: true })).stdout.toString().trim().split('\n').pop() ??
    ''
  );
}

/** As if the user had made it, so a setgid folder hands down its group. */
async function makeFolder(context: StepContext, path: string, user: string): Promise<void> {
  const make = sh`mkdir -p ${path}
    if [ -g ${path} ]; then chown ${user} ${path}; else chown ${user}:"$(id -g ${user})" ${path}; fi`;
  await context.apply(`${parentsScript(path, user)}\n${make}`);
}

function refNames(ref: string): string[] {
  return ref === 'HEAD' || ref.startsWith('refs/') ? [ref] : [`refs/heads/${ref}`, `refs/tags/${ref}`];
}

/** @param lines hold the output of ls-remote */
function resolveRef(ref: string, lines: string[]): Wanted | undefined {
  const valuesOf = (name: string): string[] =>
    lines.filter((line) => line.endsWith(`\t${name}`)).map((line) => line.slice(0, -name.length - 1));
  for (const name of refNames(ref)) {
    const commit = [...valuesOf(`${name}^{}`), ...valuesOf(name)].find((value) => /^[\da-f]+$/.test(value));
    const pointee = valuesOf(name).find((value) => value.startsWith('ref: '));
    if (commit) return { commit, source: pointee?.slice('ref: '.length) ?? name };
  }
  return /^[\da-f]{7,40}$/i.test(ref) ? { commit: ref.toLowerCase(), source: '' } : undefined;
}

/** The URL without its credentials, and a maker of commands that can reach it and never prompt. */
function setting(
  context: StepContext,
  path: string,
  { url: given, user, key, acceptHostKey }: GitOptions,
): { url: string; command: (text: string) => Command } {
  const login = takeCredentials(given, context.secrets);
  const url = login?.url ?? given;
  const env = {
    LC_ALL: 'C',
    GIT_TERMINAL_PROMPT: 0,
    GIT_OPTIONAL_LOCKS: 0,
    // Left alone where it can be, since it overrides the user's own core.sshCommand.
    ...(key || acceptHostKey ? { GIT_SSH_COMMAND: clientCommand({ key, acceptHostKey }, context.dryRun) } : {}),
    ...(login && gitCredentials(login)),
  };
  const head = `set -e\n${sh`path=${path} url=${url}`}\n${compact(script)}`;
  return { url, command: (text) => ({ command: head + text, env, user }) };
}
