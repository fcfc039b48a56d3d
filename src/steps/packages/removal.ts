// No package goes without being named: a removal tells what goes with it, and an install needs leave to remove anything.
import { StepFailure } from '../failure.js';
import type { Plan, Verb } from './manager.js';
import { PackageIndex } from './package-index.js';
import { foreseeGone, foreseenGone, isReal, namesWhere, packagesOf, type Work } from './work.js';

/** The manager's plan is not what the step asks for. */
export class Refusal extends StepFailure {}

export async function remove({ driver, found, lookAgain }: Work): Promise<void> {
  const { context, manager } = driver;
  for (const name of namesWhere(found, (one) => one?.virtual)) {
    context.note(`${name} is not installed; ${packagesOf(found, name).join(', ')} only provides the name, and stays`);
  }
  const names = namesWhere(found, isReal);
  if (names.length === 0) return;
  const own = names.flatMap((name) => packagesOf(found, name));
  let plan: Plan = { installs: [], removes: own };
  if (manager.plan && (await new PackageIndex(driver).open())) {
    await driver.waitForLock();
    plan = await driver.ask(manager.plan('remove', {}), names, `${manager.program} cannot remove ${names.join(', ')}`);
  }
  const others = [...new Set(plan.removes)].filter((name) => !own.includes(name) && !foreseenGone(driver).has(name));
  const effects = [
    others.length > 0 && `also removes ${others.sort().join(', ')}`,
    plan.installs.length > 0 && `installs ${plan.installs.join(', ')} in its place`,
  ].filter(Boolean);
  if (effects.length > 0) context.warn(`removing ${names.join(', ')} ${effects.join(', and ')}`);
  foreseeGone(driver, plan.removes);
  const summary = `remove ${names.join(', ')}${effects.length > 0 ? `, which ${effects.join(', and ')}` : ''}`;
  if (!(await context.change(summary))) return;
  await driver.change(manager.remove(names, {}));

  const left = namesWhere(await lookAgain(), isReal);
  if (left.length === 0) return;
  throw new StepFailure(`${manager.program} reported success, but ${left.join(', ')} is still installed`, {
    remedy: 'Does another package need it?',
  });
}

/** The packages that an install or an upgrade would remove. Throws unless the step's `replaces` names them all. */
export function allowedRemovals({ driver, wanted }: Work, verb: Verb, names: string[], plan: Plan): string[] {
  // A new version, such as a kernel's, may push out an old one of the same name.
  const going = plan.removes.filter((name) => !plan.installs.includes(name) && !foreseenGone(driver).has(name));
  const unasked = going.filter((name) => ![wanted.replaces ?? []].flat().includes(name));
  if (unasked.length === 0) return going;
  const doing = `${verb === 'upgrade' ? 'upgrading' : 'installing'} ${names.join(', ')}`;
  const heirs = unasked.some((name) => names.includes(name)) ? `, and install ${plan.installs.join(', ')}` : '';
  throw new Refusal(`${doing} would remove ${unasked.sort().join(', ')}${heirs}`, {
    remedy: `If that is meant, give replaces: [${going.map((name) => `'${name}'`).join(', ')}].`,
    untouched: !driver.context.changed,
  });
}
