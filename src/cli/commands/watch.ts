import { setTimeout as sleep } from 'node:timers/promises';
import type { RunSpec } from '../../engine/spec.js';
import { FleetError } from '../../support/errors.js';
import { command } from '../command.js';
import { exitStatusOf, projectExitStatusOf } from '../exit-status.js';
import { flushOutput, print, warn } from '../output.js';
import { viewFlags } from '../run-flags.js';

export const watch = command({
  usage: 'watch [run]',
  describe: 'Follow a run to its end, and exit with its status',
  positionals: { run: "A run's id, or the start of it (default: the latest)" },
  flags: viewFlags,
  examples: [['fleet watch', 'Attach to a run that was started with --detach; Ctrl-C leaves it going']],
  async run({ json = false, verbose = false, quiet = false }, { run: id }) {
    if (verbose && quiet) throw new FleetError('--verbose and --quiet rule each other out');
    const [{ openStore }, { readReport }, { openView }, { follow }, { ProjectRuns }] = await Promise.all([
      import('../../store/store.js'),
      import('../../engine/report.js'),
      import('../../report/view.js'),
      import('../../report/stored.js'),
      import('../../store/project-runs.js'),
    ]);
    let tell = warn;
    const store = await openStore({ warn: (message) => tell(message) });
    const { history } = store;
    let run = await history.run(id);
    // A project's run has no hosts until it has left the queue and been planned.
    for (let told = false; run.endedAt === null && (await history.spec(run)) === null; told = true) {
      if (!told) process.stderr.write(`Run ${run.id} has not begun its builds yet.\n`);
      await sleep(200);
      await store.noticeDeadRuns();
      run = await history.run(run.id);
    }
    const { work = {}, failOnChange } = ((await history.spec(run)) ?? {}) as Partial<RunSpec>;
    const hosts = (await history.builds(run)).map(({ name }) => name);
    const view = await openView(
      { run, hosts, history, since: run.createdAt, command: 'command' in work, failOnChange },
      { json, verbose, quiet, print, flush: flushOutput },
    );
    tell = (message) => view.notice(`warning: ${message}`);
    process.on('SIGINT', () => {
      view.notice(`Detached from run ${run.id}, which is not affected. \`fleet cancel ${run.id}\` stops it.`);
      process.exit(130);
    });
    const ended = await follow(store, run, {
      event({ position, at, body }, host) {
        const counted = body.type === 'job-spawned' && position < hosts.length;
        if (position >= 0 && !counted) view.event({ ...body, at, host });
      },
      async caughtUp() {
        for (const { name, status } of await history.builds(run)) if (status === 'queued') view.requeue(name);
      },
    });
    const report = await readReport(history, ended);
    await view.end(report);
    if (json) await view.printDocument(report);
    const own = await new ProjectRuns(store.database).of(ended);
    return own?.status === 'failed' ? projectExitStatusOf(own) : exitStatusOf(report, { failOnChange });
  },
});
