import { commandFailure, StepFailure } from '../failure.js';
import { failUnlessMended } from '../hypothetical.js';
import { needingRoot } from '../root.js';
import type { StepContext } from '../step.js';
import { Driver, MaybeStale } from './driver.js';
import { install } from './install.js';
import type { Manager } from './manager.js';
import { Refusal, remove } from './removal.js';
import { packageProbe, SYSTEM_MANAGERS } from './system.js';
import type { Listing, Wanted } from './work.js';

/** Brings packages of the host's own manager into line. When they are already, that takes one probe. */
export async function ensureSystemPackages(context: StepContext, names: string[], wanted: Wanted): Promise<void> {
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
  const driver = new Driver(context, manager, wanted);
  await needingRoot(context, () => converge(driver, names, wanted, listing, async () => (await look()).listing));
}

/** The same for a manager that was asked for by name. */
export async function ensurePackages(
  context: StepContext,
  manager: Manager,
  names: string[],
  wanted: Wanted,
): Promise<void> {
  const driver = new Driver(context, manager, wanted);
  if (!(await driver.exists())) {
    if (wanted.state === 'absent') return;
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
  await converge(driver, names, wanted, listing, () => driver.installed(names));
}

async function converge(
  driver: Driver,
  names: string[],
  wanted: Wanted,
  listing: Listing,
  lookAgain: () => Promise<Listing>,
): Promise<void> {
  const byName = (listing: Listing) => new Map(names.map((name, i) => [name, listing[i]]));
  const work = { driver, wanted, found: byName(listing), lookAgain: async () => byName(await lookAgain()) };
  try {
    await (wanted.state === 'absent' ? remove(work) : install(work));
  } catch (error) {
    // An earlier step of a dry run might have added the source, or removed what is in the way.
    if (!(error instanceof MaybeStale || error instanceof Refusal)) throw error;
    failUnlessMended(driver.context, error);
  }
}
