import { whoAmI } from '../store/owner.js';
import type { StoredRun } from '../store/rows.js';
import type { Store } from '../store/store.js';
import { FleetError } from '../support/errors.js';

export const LOOK_BACK = 50;

/** The run that a command is to act on. In a shared database, somebody else's has to be named. */
export async function ownRun(store: Store, id: string | undefined, command: string): Promise<StoredRun> {
  const run = await store.history.run(id);
  if (id !== undefined || store.database.kind === 'sqlite' || run.startedBy === whoAmI()) return run;
  throw new FleetError(`the latest run is not yours: ${run.id} (${run.title}), started by ${run.startedBy}`, {
    remedy: `Name the one that you mean: \`fleet ${command} RUN\`. \`fleet runs\` lists them.`,
  });
}

/** People look at a failed host with `fleet exec`, and then mean the run before that, not the look. */
export async function runToContinue(store: Store, id: string | undefined, command: string): Promise<StoredRun> {
  const run = await ownRun(store, id, command);
  const isLook = ({ title, dryRun }: StoredRun): boolean => dryRun || title.startsWith('exec ');
  if (id !== undefined || !isLook(run)) return run;
  const before = (await store.history.latest(LOOK_BACK)).find((one) => one.startedBy === run.startedBy && !isLook(one));
  if (!before || before.status === 'ok' || before.endedAt === null) return run;
  throw new FleetError(
    `the latest run is ${run.dryRun ? 'a dry ' : ''}"${run.title}", and the one that ${before.status === 'failed' ? 'failed' : 'stopped'} before it is "${before.title}"`,
    {
      remedy: `Name one: \`fleet ${command} ${before.id}\` for that, or \`fleet ${command} ${run.id}\` for the latest.`,
    },
  );
}
