// What fleet needs to know about a package manager. Each member gives shell text, or reads what that printed.

export interface Installed {
  /** Every spelling of its version that `version` may use, the fullest first. */
  versions: string[];
  /** No package has this name, but an installed one provides it. */
  virtual?: boolean;
  /** An install or a removal stopped halfway: after unpacking the files, or in the middle of that. */
  broken?: 'unconfigured' | 'incomplete';
}

export interface Question<Answer> {
  script(names: string[]): string;
  parse(stdout: string, names: string[]): Answer;
}

export interface Manager {
  /** The program whose presence shows that the host has this manager. */
  program: string;
  /** The names that it takes for a package, and never for an option, a pattern, a file or a URL. */
  names: RegExp;
  env?: Record<string, string>;
  /** The script has the names as its arguments, writes nothing, and exits 0 unless the manager is out of order. */
  installed: { script: string; parse(stdout: string, names: string[]): (Installed | undefined)[] };
  /** Which of these installed packages have a newer version. With `writes`, a dry run cannot ask. */
  outdated: Question<string[]> & { writes?: boolean };
  /** Which of these names, each provided by some other package, is also a package in its own right. */
  real?: Question<string[]>;

  install(names: string[], version?: string): string;
  upgrade(names: string[]): string;
  remove(names: string[]): string;
  /** Unpacks packages again. */
  reinstall?(names: string[]): string;
  refresh?: string;
  /** Takes the lock and does nothing, where `refresh` takes another lock than `install`. */
  touchLock?: string;

  /** In the output of a failure: another process has the lock. */
  locked?: RegExp;
  /** In the output of a failure: a fresh index may mend it. */
  stale?: RegExp;
  /** Exit codes besides 0 that mean success. */
  fine?: number[];
}

/** The lines of a table, each split at white space. */
export function rowsOf(text: string): string[][] {
  return text.split('\n').map((line) => line.trim().split(/\s+/));
}

/** `1:2.3-4`, `2.3-4` and `2.3`. */
export function spellings(version: string): string[] {
  const plain = version.replace(/^\d+:/, '');
  return [version, plain, plain.replace(/-[^-]*$/, '')];
}

export function pinned(names: string[], separator: string, version: string | undefined): string[] {
  return version === undefined ? names : names.map((name) => name + separator + version);
}
