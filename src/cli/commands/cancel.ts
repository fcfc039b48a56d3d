import { setTimeout as sleep } from 'node:timers/promises';
import { FleetError } from '../../support/errors.js';
import { command } from '../command.js';
import { print, printError, warn } from '../output.js';

const PATIENCE_MS = 30_000;

export const cancel = command({
  usage: 'cancel [run]',
  describe: 'Stop a run, and end its commands on the hosts',
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: {},
  examples: [['fleet cancel', 'Stop the latest run, as Ctrl-C would in its own terminal']],
  async run(_, { run: id }) {
    const store = await (await import('../../store/store.js')).openStore({ warn });
    const { LOOK_BACK, ownRun } = await import('../own-run.js');
    let run = await ownRun(store, id, 'cancel');
    if (run.endedAt !== null) {
      const going = (await store.history.latest(LOOK_BACK)).find(
        (other) => id === undefined && other.endedAt === null && other.startedBy === run.startedBy,
      );
      throw new FleetError(`run ${run.id} has ended already (${run.status})`, {
        remedy: going
          ? `"${going.title}" is still going: \`fleet cancel ${going.id}\` stops it.`
          : '`fleet runs` shows which are going.',
      });
    }
    await store.requestCancel(run);
    for (const deadline = Date.now() + PATIENCE_MS; run.endedAt === null && Date.now() < deadline; ) {
      await sleep(100);
      await store.noticeDeadRuns();
      run = await store.history.run(run.id);
    }
    if (run.endedAt !== null) {
      print(run.status === 'cancelled' ? `Run ${run.id} is cancelled.` : `Run ${run.id} ended first (${run.status}).`);
      return 0;
    }
    printError(
      `run ${run.id} was told to stop, and has not yet\nIts process may be suspended, or its scenario in an endless loop.`,
    );
    return 1;
  },
});
