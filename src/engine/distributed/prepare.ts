import type { InventoryHost } from '../../inventory/types.js';
import type { Store } from '../../store/store.js';
import { FleetError } from '../../support/errors.js';
import { listSome } from '../../support/text.js';
import type { Connector } from '../../transport/types.js';
import { packCargo } from '../cargo/cargo.js';
import type { Plan } from '../plan.js';
import { flagsOf, WORKER_SETTINGS } from '../settings.js';

/** Checks all that can be wrong with a distributed run, and gives what travels to its workers. */
export async function prepareDistributed(
  plan: Plan,
  store: Store,
  hosts: InventoryHost[],
  connector: Connector,
): Promise<Buffer> {
  const { spec, user, inventory } = plan;
  const { database } = store;
  checkPostgres(store, '--distributed');
  // Leaving these out would send the builds to other machines.
  const [routing] = flagsOf(spec, ['port', 'jump']);
  if (routing) {
    throw new FleetError('does not reach the workers of a distributed run', {
      place: routing,
      remedy: 'Give it to `fleet worker`, or put it in the inventory.',
    });
  }
  const unused = flagsOf(spec, WORKER_SETTINGS);
  if (unused.length > 0) user.warn(`${unused.join(', ')}: not used, since each worker connects with its own flags`);
  const namesOf = (some: InventoryHost[]): string => listSome(some.map(({ name }) => name));
  const locked = hosts.filter(({ name }) => inventory.passwords.has(name));
  if (locked.length > 0) user.warn(`the inventory's passwords do not travel to the workers: ${namesOf(locked)}`);
  const local = hosts.filter(({ transport }) => transport === 'local');
  if (local.length > 0) user.warn(`${namesOf(local)}: in a distributed run, localhost is the worker's own machine`);
  const cargo = await packCargo(plan, await destinationsOf(plan, connector));
  const { prepareQueue } = await import('../../store/shared/queue.js');
  await prepareQueue(database, process.env.FLEET_DATABASE_URL ?? '').catch((error) =>
    Promise.reject(database.explain(error)),
  );
  return cargo;
}

/** A worker has its own ssh_config, in which the same name may be another machine. */
function destinationsOf({ spec, inventory }: Plan, connector: Connector): Promise<[string, string][]> {
  const hosts = spec.sshConfig ? inventory.hosts.filter(({ transport }) => transport === 'ssh') : [];
  return Promise.all(
    hosts.map(async (host): Promise<[string, string]> => [host.name, await connector.destination(host)]),
  );
}

export function checkPostgres({ database }: Store, what: string): void {
  if (database.kind === 'postgres') return;
  throw new FleetError(
    `${what} needs PostgreSQL, and the store is on ${database.kind === 'mysql' ? 'MySQL' : 'SQLite'}`,
    {
      remedy: 'Set FLEET_DATABASE_URL to postgres://USER@HOST/NAME, for the run and for each `fleet worker`.',
    },
  );
}
