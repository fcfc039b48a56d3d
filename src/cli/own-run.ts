import { whoAmI } from '../store/owner.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { FleetError } from '../support/errors.js';

/** The run that a command is to act on. In a shared database, somebody else's has to be named. */
export async function ownRun(store: Store, id: string | undefined, command: string): Promise<StoredRun> {
  const run = await store.history.run(id);
  if (id !== undefined || store.database.kind === 'sqlite' || run.startedBy === whoAmI()) return run;
  throw new FleetError(`the latest run is not yours: ${run.id} (${run.title}), started by ${run.startedBy}`, {
    remedy: `Name the one that you mean: \`fleet ${command} RUN\`. \`fleet runs\` lists them.`,
  });
}
