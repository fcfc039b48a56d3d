import { commandFailure, StepFailure } from '../failure.js';
import { needingRoot } from '../root.js';
import type { StepContext } from '../step.js';
import { Driver } from './driver.js';
import type { Installed, Manager } from './manager.js';
import type { PackageOptions } from './package.js';
import { packageProbe, SYSTEM_MANAGERS } from './system.js';

type Listing = (Installed | undefined)[];

/** Brings packages of the host's own manager into line. When they are already, that takes one probe. */
export async function ensureSystemPackages(context: StepContext, names: string[], options: PackageOptions) {
  const look = async () => {
    const states = await Promise.all(names.map((name) => context.probe(packageProbe(name))));
    const failure = states.find((state) => state.failure)?.failure;
    if (failure) throw commandFailure(failure, { what: 'cannot list the installed packages' });
    return { manager: states[0]?.manager, listing: states.map(({ installed }) => installed) };
  };
  const { manager, listing } = await look();
  if (!manager) {
    const known = Object.keys(SYSTEM_MANAGERS).join(', ');
    return context.lacks(`the host has none of the package managers ${known}`);
  }
  const odd = names.find((name) => !manager.names.test(name));
  if (odd) throw new StepFailure(`"${odd}" is not a package name for ${manager.program}`, { untouched: true });
  const driver = new Driver(context, manager, options);
  await needingRoot(context, () =>
    converge(context, driver, names, options, listing, async () => (await look()).listing),
  );
}

/** The same for a manager that was asked for by name. */
export async function ensurePackages(context: StepContext, manager: Manager, names: string[], options: PackageOptions) {
  const driver = new Driver(context, manager, options);
  if (!(await driver.exists())) {
    if (options.state === 'absent') return;
    return context.lacks(`${manager.program} is not installed`, 'Install it first, with host.package().');
  }
  let listing: Listing;
  try {
    listing = await driver.installed(names);
  } catch (error) {
    // Python may be there without its pip, which an earlier step would have installed.
    if (!(error instanceof StepFailure && context.hypothetical)) throw error;
    return context.lacks(error.reason);
  }
  await converge(context, driver, names, options, listing, () => driver.installed(names));
}

async function converge(
  context: StepContext,
  driver: Driver,
  names: string[],
  { state, version }: PackageOptions,
  listing: Listing,
  lookAgain: () => Promise<Listing>,
): Promise<void> {
  const { manager } = driver;
  const where = (test: (found: Installed | undefined) => unknown, among = listing): string[] =>
    names.filter((_, i) => test(among[i]));
  const isReal = (found?: Installed): boolean => found !== undefined && !found.virtual;
  const isAmiss = (found?: Installed): boolean =>
    state === 'absent'
      ? isReal(found)
      : !found || found.broken !== undefined || (version !== undefined && !found.versions.includes(version));

  const amiss = where(isAmiss);
  if (state === 'absent') {
    if (amiss.length === 0 || !(await context.change(`remove ${amiss.join(', ')}`))) return;
    await driver.change(manager.remove(amiss));
  } else {
    if (state === 'latest') await driver.refresh();
    const virtual = where((found) => found?.virtual && !isAmiss(found));
    if (manager.real && virtual.length > 0) amiss.push(...(await driver.ask(manager.real, virtual)));
    const sound = where((found) => isReal(found) && !isAmiss(found));
    const old = state === 'latest' ? await outdated(context, driver, sound) : [];
    const summary = [
      amiss.length > 0 && `install ${amiss.join(', ')}${version ? ` ${version}` : ''}`,
      old.length > 0 && `upgrade ${old.join(', ')}`,
    ].filter(Boolean);
    if (summary.length === 0 || !(await context.change(summary.join('; ')))) return;
    const incomplete = where((found) => found?.broken === 'incomplete');
    if (manager.reinstall && incomplete.length > 0) await driver.change(manager.reinstall(incomplete));
    if (amiss.length > 0) await driver.change(manager.install(amiss, version));
    if (old.length > 0) await driver.change(manager.upgrade(old));
  }

  // Several managers exit 0 after passing over a package.
  const left = where(isAmiss, await lookAgain());
  if (left.length === 0) return;
  const outcome = state === 'absent' ? 'still installed' : `not installed${version ? ` at version ${version}` : ''}`;
  throw new StepFailure(`${manager.program} reported success, but ${left.join(', ')} is ${outcome}`, {
    remedy:
      state === 'absent'
        ? 'Does another package need it?'
        : 'Give the exact name and version of one package, not a group or a range.',
  });
}

async function outdated(context: StepContext, driver: Driver, names: string[]): Promise<string[]> {
  if (names.length === 0) return [];
  if (!(context.dryRun && driver.manager.outdated.writes)) return driver.ask(driver.manager.outdated, names);
  context.note(`a dry run does not look for newer versions, since ${driver.manager.program} would write its cache`);
  return [];
}
