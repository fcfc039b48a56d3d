// What fleet needs to know about a package manager. Each member gives shell text, or reads what that printed.
import type { Output } from '../../shell/session.js';

export interface Installed {
  /** Every spelling of its version that `version` may use, the fullest first. */
  versions: string[];
  /** The packages that answer to the name, as a `Plan` spells them. The name itself unless given. */
  packages?: string[];
  /** No package has this name, but those provide it. */
  virtual?: boolean;
  /** It came as a dependency, and may be removed when nothing needs it. This is the name to mark, so that it stays. */
  automatic?: string;
  /** An install or a removal stopped halfway: after unpacking the files, or in the middle of that. */
  broken?: 'unconfigured' | 'incomplete';
}

/** One version of a package in the index. */
export interface Offer {
  versions: string[];
  /** What `install` takes to mean just this one. */
  target: string;
  /** The host's settings keep the manager from choosing it. */
  barred?: boolean;
}

export type Verb = 'install' | 'upgrade' | 'remove';

export interface Manner {
  /** The targets name versions, which may be older than those installed. */
  exact?: boolean;
  /** Only the newest version will do. */
  newest?: boolean;
  /** Packages that are in the way may be removed. */
  replacing?: boolean;
  /** The plan was made with a refreshed copy of the index. */
  fromCopy?: boolean;
}

/** What the manager would do. */
export interface Plan {
  /** New packages and new versions. */
  installs: string[];
  removes: string[];
  /** Those of `installs` that go back to an older version, for a manager that does so of its own accord. */
  downgrades?: string[];
  /** Also removed, as dependencies that nothing needs afterwards. */
  unused?: string[];
}

export interface Question<Answer> {
  script(names: string[]): string;
  parse(stdout: string, names: string[], warn: (message: string) => void): Answer;
}

/** The list of packages on offer. Every script has `$index`: the folder of a private copy to use, or else nothing. */
export interface Index {
  /** Fails if any repository cannot be reached. */
  refresh: string;
  /** Succeeds if the host's own index is missing or older than a source. */
  isStale?: string;
  /** In the output of a failed change: a fresh index may mend it. */
  staleError: RegExp;
  /** Copies the host's index into `$index`. */
  copy?: string;
  /** Even a question writes to it. */
  writtenByQuestions?: boolean;
  /** Only root can refresh a copy, or have a plan made. */
  needsRoot?: boolean;
  /** For a system that must be upgraded whole once its index is refreshed: the upgrades that are due, and the command. */
  rolling?: { due: Question<string[]>; command: string };
}

export interface Manager {
  /** The program whose presence shows that the host has this manager. */
  program: string;
  /** The names that it takes for a package, and never for an option, a pattern, a file or a URL. */
  names: RegExp;
  env?: Record<string, string>;
  index?: Index;
  /** The script has the names as its arguments, writes nothing, and exits 0 unless the manager is out of order. */
  installed: { script: string; parse(stdout: string, names: string[]): (Installed | undefined)[] };
  /** Which of these installed packages have a newer version. With `writes`, a dry run cannot ask. */
  outdated: Question<string[]> & { writes?: boolean };
  /** For each name, the versions of the package that has just that name. */
  offered?: Question<Offer[][]>;
  /** For a manager without `offered`: the target that means one version. */
  pin?(name: string, version: string): string;
  /** Given a name alone, it is content with an installed package that provides the name. */
  prefersProvider?: boolean;
  /** Its script fails if the change would, and leaves the packages alone. */
  plan?(verb: Verb, manner: Manner): Question<Plan>;
  /** For a manager without `plan`: fails if one of the targets cannot be found. */
  lookUp?(targets: string[]): string;

  install(targets: string[], manner: Manner): string;
  upgrade(names: string[], manner: Manner): string;
  remove(names: string[], manner: Manner): string;
  /** Unpacks packages again. */
  reinstall?(names: string[]): string;
  /** Marks installed packages as wanted for their own sake. */
  mark?(names: string[]): string;
  /** Takes the lock and does nothing, where a plan, a mark or a refresh would not wait for an install. */
  touchLock?: string;

  /** In the output of a failure: another process has the lock. */
  locked?: RegExp;
  /** Exit codes besides 0 that mean success. */
  fine?: number[];
  /** A warning, if the manager did its work and something else went wrong. The exit code then does not count. */
  flaw?(output: Output): string | undefined;
}

/** The lines of a table, each split at white space. */
export function rowsOf(text: string): string[][] {
  return text.split('\n').map((line) => line.trim().split(/\s+/));
}

/** The first group of each match. */
export function captures(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map(([, first = '']) => first);
}

/** `1:2.3-4`, `2.3-4`, `1:2.3` and `2.3`. */
export function spellings(version: string): string[] {
  const whole = [version, version.replace(/^\d+:/, '')];
  return [...whole, ...whole.map((one) => one.replace(/-[^-]*$/, ''))];
}

/** For `isStale`. Both are shell words. A source counts from when it was put there, whatever date it carries. */
export function olderThanSources(indexFiles: string, sources: string): string {
  return `{ newest=$(ls -td ${indexFiles} 2>/dev/null | head -n 1)
    [ -z "$newest" ] || [ -n "$(find -L ${sources} -cnewer "$newest" 2>/dev/null)" ]; }`;
}
