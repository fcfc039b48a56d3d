import type { Duration } from '../../support/duration.js';
import { FleetError } from '../../support/errors.js';
import { checkOptions, checkValue, type Fields, hostPath, is } from '../options.js';
import { type Step, type StepOptions, type StepResult, stateStep } from '../step.js';
import { ensurePackages, ensureSystemPackages } from './converge.js';
import { cpan, npm, pip, zef } from './languages.js';
import type { Manager } from './manager.js';
import { packageProbe, SYSTEM_MANAGERS } from './system.js';

export interface PackageOptions extends StepOptions {
  /** `'present'` unless given. `'latest'` also refreshes the index and upgrades. */
  state?: 'present' | 'latest' | 'absent';
  /** An exact version, to go up or down to. For apt, the whole of it, such as `'1.22.1-9'`. */
  version?: string;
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

const FIELDS: Fields<PackageOptions> = {
  state: is.oneOf('present', 'latest', 'absent'),
  version: {
    schema: is.matching(/^v?\d([\w.+~:^!-]*[\w~])?$/),
    expects: "an exact version as text, such as '1.2.3'",
    definite: true,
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
  const names = [...new Set([given].flat())];
  for (const name of names) checkName(name, manager ? [manager] : Object.values(SYSTEM_MANAGERS));
  const probes = manager ? [] : names.map(packageProbe);
  return stateStep({ title: `package ${names.join(', ')}`, options, probes }, async (context) => {
    if (names.length === 0) return;
    await (manager ? ensurePackages(context, manager, names, options) : ensureSystemPackages(context, names, options));
  });
}

function checkName(name: string, managers: Manager[]): void {
  checkValue('a package name', name, is.filled);
  if (managers.some(({ names }) => names.test(name))) return;
  throw new FleetError(`${JSON.stringify(name)} is not a package name`, {
    remedy:
      'Give several names as an array, and a version in the version option. Patterns, files and URLs are not taken.',
  });
}
