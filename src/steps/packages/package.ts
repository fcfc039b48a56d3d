import * as z from 'zod/mini';
import type { Duration } from '../../support/duration.js';
import { FleetError } from '../../support/errors.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from '../options.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ensurePackages, ensureSystemPackages } from './converge.js';
import { cpan, npm, pip, zef } from './languages.js';
import type { Manager } from './manager.js';
import { packageProbe, SYSTEM_MANAGERS } from './system.js';

export interface PackageOptions extends StepOptions {
  /** `'present'` unless given. `'latest'` also refreshes the index and upgrades. */
  state?: 'present' | 'latest' | 'absent';
  /** An exact version, to go up or down to. Its epoch and its release may be left out. */
  version?: string;
  /** Installed packages that may be removed to make room. An install that would remove any other is refused. */
  replaces?: string | string[];
  /** The host's own unless given. */
  manager?: 'apt' | 'dnf' | 'yum' | 'zypper' | 'apk' | 'pacman' | 'npm' | 'pip' | 'cpan' | 'zef';
  /** For pip: the virtual environment to install into. It is made if it is missing. */
  virtualenv?: string;
  /** Environment variables for the manager, such as a proxy or the address of an index. */
  env?: Record<string, string | number>;
  /** How long to wait while another process has the manager's lock. 5 minutes unless given. */
  lockTimeout?: Duration;
}

export interface PackageSteps {
  /**
   * Installs, upgrades or removes packages, without prompts. An empty or stale index is refreshed when it is in the way.
   *
   * @example
   * host.package(['nginx', 'git']);
   * host.package('pm2', { manager: 'npm', version: '5.4.2' });
   */
  package(names: string | string[], options?: PackageOptions): Promise<StepResult>;
}

const MANAGERS: Record<NonNullable<PackageOptions['manager']>, Manager> = {
  ...SYSTEM_MANAGERS,
  ...{ npm, pip: pip(), cpan, zef },
};

const PACKAGE = is.matching(/^\w\S*$/);

const FIELDS: Fields<PackageOptions> = {
  state: is.oneOf('present', 'latest', 'absent'),
  version: {
    schema: is.matching(/^v?\d([\w.+~:^!-]*[\w~])?$/),
    expects: "an exact version as text, such as '1.2.3'",
    definite: true,
  },
  replaces: {
    schema: z.union([PACKAGE, z.array(PACKAGE)]),
    expects: "a package's name, or an array of names",
  },
  manager: { ...is.oneOf(...(Object.keys(MANAGERS) as [string])), definite: true },
  virtualenv: is.path,
  env: is.env,
  lockTimeout: is.duration,
};

export function packages(given: string | string[], options: PackageOptions = {}): Step<StepResult> {
  checkOptions(options, FIELDS);
  const { state = 'present', version, virtualenv } = options;
  if (version !== undefined && state !== 'present') throw new FleetError(`give version or state: '${state}', not both`);
  if (virtualenv !== undefined && options.manager !== 'pip') throw new FleetError("virtualenv needs manager: 'pip'");
  const manager = virtualenv === undefined ? options.manager && MANAGERS[options.manager] : pip(hostPath(virtualenv));
  if (options.replaces !== undefined && (state === 'absent' || (manager && !manager.plan))) {
    throw new FleetError("replaces is for installing with the host's own package manager");
  }
  const names = [...new Set([given].flat())];
  for (const name of names) checkName(name, manager ? [manager] : Object.values(SYSTEM_MANAGERS));
  const probes = manager ? [] : names.map(packageProbe);
  return stateStep({ title: `package ${names.join(', ')}`, options, probes, usesFiles: true }, async (context) => {
    if (names.length === 0) return;
    const owner = manager && !manager.plan ? `${options.manager} ` : '';
    for (const name of names)
      claim(context, `the ${owner}package ${name}${virtualenv ? ` in ${virtualenv}` : ''}`, options);
    const wanted = { ...options, keep: true };
    await (manager ? ensurePackages(context, manager, names, wanted) : ensureSystemPackages(context, names, wanted));
  });
}

/** A step that asks for no version agrees with one that does. */
function claim(context: StepContext, place: string, { state, version }: PackageOptions): void {
  const remedy = 'Ask for it in one way. If it is needed only for a while, put both steps under one condition.';
  context.claim({ place: `the state of ${place}`, value: String(state === 'absent'), part: true, remedy });
  const value = state === 'latest' ? state : version;
  if (value !== undefined) context.claim({ place: `the version of ${place}`, value, part: true, remedy });
}

function checkName(name: string, managers: Manager[]): void {
  checkValue('a package name', name, is.filled);
  if (managers.some(({ names }) => names.test(name))) return;
  throw new FleetError(`${JSON.stringify(name)} is not a package name`, {
    remedy:
      'Give several names as an array, and a version in the version option. Patterns, files and URLs are not taken.',
  });
}
