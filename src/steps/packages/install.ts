// Installs and upgrades: finds what is to do, has the manager plan it, does it, and checks the result.
import { listSome } from '../../support/text.js';
import { StepFailure } from '../failure.js';
import { loginProbe } from '../probe.js';
import { MaybeStale } from './driver.js';
import type { Installed, Manner, Offer, Plan } from './manager.js';
import { PackageIndex } from './package-index.js';
import { allowedRemovals, Refusal } from './removal.js';
import { foreseeGone, isReal, namesWhere, packagesOf, type Work } from './work.js';

/** One command of the manager. */
interface Order {
  verb: 'install' | 'upgrade';
  /** As the step has them. */
  names: string[];
  /** As the manager takes them. */
  targets: string[];
  manner: Manner;
  plan?: Plan;
  removes?: string[];
}

/** A name such as `perl(JSON)` or `cmd:curl`, which no package can have for its own. */
const CAPABILITY = /\(|^(cmd|so|pc):/;
const BY_VERSION = new Intl.Collator('en', { numeric: true });

export async function install(work: Work): Promise<void> {
  const { driver, wanted, found } = work;
  const { context, manager } = driver;
  const index = new PackageIndex(driver);
  const hasQuestions =
    wanted.state === 'latest' || namesWhere(found, (one) => !isReal(one) || isAmiss(work, one)).length > 0;
  const canAsk = hasQuestions && (await index.open());
  if (hasQuestions && !canAsk) context.note(`only root can ask ${manager.program} what it would install`);
  if (canAsk && wanted.state === 'latest') await index.refresh();

  await index.whenFresh(async () => {
    const missing = namesWhere(found, (one) => isAmiss(work, one));
    const orders = canAsk ? await ordersFor(work, index, missing) : blindOrders(work, missing);
    const installing = orders.find(({ verb }) => verb === 'install')?.names ?? [];
    const marks = await marksFor(work, installing);
    const summary = [
      ...orders.map((order) => summaryOf(work, order)),
      marks.length > 0 && `mark ${marks.join(', ')} as manually installed`,
    ];
    if (orders.length === 0 && marks.length === 0) return;
    for (const order of orders) warnOfDowngrades(work, order);
    foreseeGone(
      driver,
      orders.flatMap(({ removes = [] }) => removes),
    );
    if (!(await context.change(summary.filter(Boolean).join('; ')))) return;

    // The marks come first, since a change may take unmarked dependencies with it.
    if (manager.mark && marks.length > 0) {
      await driver.waitForLock();
      await driver.change(manager.mark(marks));
    }
    const incomplete = namesWhere(found, (one) => one?.broken === 'incomplete');
    if (manager.reinstall && incomplete.length > 0) await driver.change(manager.reinstall(incomplete));
    for (const { verb, targets, manner } of orders) await driver.change(manager[verb](targets, manner));
    await checkResult(work, orders, marks);
  });
}

function isAmiss({ wanted: { version } }: Work, installed: Installed | undefined): boolean {
  return (
    !installed || installed.broken !== undefined || (version !== undefined && !installed.versions.includes(version))
  );
}

/** Without root nothing can be planned, so a dry run can only say what is missing. */
function blindOrders({ driver, wanted }: Work, missing: string[]): Order[] {
  if (!driver.context.dryRun && (missing.length > 0 || wanted.state === 'latest')) {
    throw new StepFailure(`this login may not run ${driver.manager.program}`, {
      remedy: 'This needs root: use --sudo, or sudo: true.',
      untouched: true,
    });
  }
  return missing.length > 0 ? [{ verb: 'install', names: missing, targets: missing, manner: {} }] : [];
}

async function ordersFor(work: Work, index: PackageIndex, missing: string[]): Promise<Order[]> {
  const { context, manager } = work.driver;
  const installing = await installOrder(work, index, missing);
  const upgrading = work.wanted.state === 'latest' ? await upgradeOrder(work, installing.names) : undefined;
  const orders = [installing, upgrading].filter((order): order is Order => Boolean(order?.names.length));
  if (orders.length > 0 && manager.plan) await work.driver.waitForLock();
  for (const order of orders) {
    const what = `${manager.program} cannot ${order.verb} ${order.names.join(', ')}`;
    if (manager.plan) {
      order.plan = await index.ask(manager.plan(order.verb, order.manner), order.targets, what);
      order.removes = allowedRemovals(work, order.verb, order.names, order.plan);
      order.manner = { ...order.manner, replacing: order.removes.length > 0, fromCopy: index.refreshed };
    } else if (manager.lookUp && context.dryRun && order.verb === 'install') {
      await index.ask({ script: manager.lookUp, parse() {} }, order.targets, what);
    }
  }
  // A package that has made another obsolete stands for it, and the manager will not go back.
  const planned = installing.plan?.installs ?? [];
  installing.names = installing.names.filter((name) => missing.includes(name) || planned.includes(name));
  const left = orders.filter(({ names }) => names.length > 0);
  if (left.length > 0 && index.refreshed) await refusePartialUpgrade(work, left);
  return left;
}

/** What is missing, and each package that is on offer while another one only provides its name. */
async function installOrder(work: Work, index: PackageIndex, missing: string[]): Promise<Order> {
  const { driver, found } = work;
  const { offered, pin, prefersProvider } = driver.manager;
  const { state, version } = work.wanted;
  const provided = namesWhere(found, (one) => one?.virtual).filter((name) => !CAPABILITY.test(name));
  const asked = version === undefined ? provided : missing;
  const offers = offered && asked.length > 0 ? await index.ask(offered, asked) : [];
  const newestFirst = (name: string): Offer[] =>
    (offers[asked.indexOf(name)] ?? []).toSorted((a, b) => BY_VERSION.compare(b.target, a.target));
  if (version !== undefined) {
    const targets = missing.map((name) => pin?.(name, version) ?? targetOf(name, version, newestFirst(name)));
    return { verb: 'install', names: missing, targets, manner: { exact: true } };
  }
  const hidden = provided.filter((name) => newestFirst(name).some(({ barred }) => !barred));
  const targets = hidden.map((name) => (prefersProvider && newestFirst(name)[0]?.target) || name);
  const manner = { newest: state === 'latest' };
  return { verb: 'install', names: [...missing, ...hidden], targets: [...missing, ...targets], manner };
}

function targetOf(name: string, version: string, offers: Offer[]): string {
  const offer =
    offers.find(({ versions }) => versions[0] === version) ?? offers.find(({ versions }) => versions.includes(version));
  if (offer) return offer.target;
  const known = [...new Set(offers.map(({ versions }) => versions[0]?.replace(/^0:/, '')))].slice(0, 10);
  throw new MaybeStale(`no source offers version ${version} of ${name}`, {
    remedy: known.length > 0 ? `On offer: ${known.join(', ')}.` : 'No package has that name.',
    untouched: true,
  });
}

async function upgradeOrder({ driver, found }: Work, installing: string[]): Promise<Order | undefined> {
  const { context, manager } = driver;
  const present = namesWhere(found, Boolean).filter((name) => !installing.includes(name));
  if (present.length === 0) return undefined;
  if (context.dryRun && manager.outdated.writes) {
    context.note(`a dry run does not look for newer versions, since ${manager.program} would write its cache`);
    return undefined;
  }
  const targetsOf = (name: string): string[] => (isReal(found.get(name)) ? [name] : packagesOf(found, name));
  const targets = await driver.ask(manager.outdated, [...new Set(present.flatMap(targetsOf))]);
  const names = present.filter((name) => targetsOf(name).some((target) => targets.includes(target)));
  // npm and pip call a package up to date when their index will not tell of it, as after a token has expired.
  const current = present.filter((name) => !names.includes(name));
  if (manager.lookUp && current.length > 0) {
    const what = `${manager.program} cannot find the newest version of ${current.join(', ')}`;
    await driver.ask({ script: manager.lookUp, parse() {} }, current, what);
  }
  return { verb: 'upgrade', names, targets, manner: { newest: true } };
}

async function refusePartialUpgrade({ driver }: Work, orders: Order[]): Promise<void> {
  const rolling = driver.manager.index?.rolling;
  if (!rolling) return;
  const planned = orders.flatMap(({ plan }) => plan?.installs ?? []);
  const due = (await driver.ask(rolling.due, [], 'cannot list the upgrades')).filter((name) => !planned.includes(name));
  if (due.length === 0) return;
  throw new Refusal(`this takes a newer index, with which ${listSome(due)} must be upgraded too`, {
    remedy: `This system supports no partial upgrade. Upgrade all of it first: host.exec('${rolling.command}').`,
    untouched: !driver.context.changed,
  });
}

async function marksFor({ driver, wanted, found }: Work, installing: string[]): Promise<string[]> {
  const staying = [...found].filter(([name, installed]) => isReal(installed) || !installing.includes(name));
  const marks = [...new Set(staying.flatMap(([, installed]) => installed?.automatic ?? []))];
  if (!wanted.keep || marks.length === 0) return [];
  if ((await driver.context.probe(loginProbe)).uid === 0) return marks;
  driver.context.warn(
    `${marks.join(', ')} came as a dependency, and may be removed when nothing needs it\nTo have it marked as manually installed, use --sudo, or sudo: true.`,
  );
  return [];
}

/** A package that goes down to a version is expected to take its parts along. */
function warnOfDowngrades({ driver }: Work, { names, manner, plan }: Order): void {
  if (manner.exact || !plan?.downgrades?.length) return;
  driver.context.warn(`installing ${names.join(', ')} downgrades ${plan.downgrades.join(', ')}`);
}

function summaryOf({ wanted: { version } }: Work, { verb, names, removes = [], plan }: Order): string {
  const going = [...removes, ...(plan?.unused ?? [])];
  return `${verb} ${names.join(', ')}${version ? ` ${version}` : ''}${going.length > 0 ? `, which removes ${going.join(', ')}` : ''}`;
}

/** Several managers exit 0 after passing over a package. */
async function checkResult(work: Work, orders: Order[], marks: string[]): Promise<void> {
  const { driver, wanted, found } = work;
  const after = await work.lookAgain();
  const fail = (names: string[], outcome: string, remedy: string): void => {
    if (names.length === 0) return;
    throw new StepFailure(`${driver.manager.program} reported success, but ${names.join(', ')} ${outcome}`, { remedy });
  };
  fail(
    namesWhere(after, (one) => isAmiss(work, one)),
    `is not installed${wanted.version ? ` at version ${wanted.version}` : ''}`,
    'Give the exact name and version of one package, not a group or a range.',
  );
  const upgraded = orders.find(({ verb }) => verb === 'upgrade')?.names ?? [];
  const isSame = (name: string): boolean => `${after.get(name)?.versions}` === `${found.get(name)?.versions}`;
  fail(
    upgraded.filter((name) => isReal(found.get(name)) && isSame(name)),
    'is not upgraded',
    'Is it held back, or does its new version need something that cannot be had?',
  );
  const unmarked = namesWhere(after, (one) => one?.automatic !== undefined && marks.includes(one.automatic));
  fail(unmarked, 'is not marked as manually installed', 'Mark it by hand, and run again.');
}
