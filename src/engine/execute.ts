import { describeFailure } from '../scenario/play.js';
import type { BuildEvent } from '../store/types.js';
import { messageOf } from '../support/errors.js';
import { runBuilds } from './builds.js';
import { isolateBuilds } from './isolation.js';
import { Ledger } from './ledger.js';
import type { OpenRun } from './open.js';
import { type RunReport, runReport } from './report.js';

interface Execution {
  onEvent(event: BuildEvent): void;
  /** Cancels the run. */
  signal: AbortSignal;
  /** The caller has more to do in this run, and ends it itself. */
  keepOpen?: boolean;
  /** The process is another program's, whose own uncaught errors are to end it as usual. */
  guest?: boolean;
  /** Every build has ended and is stored; the watch script is next. */
  onEnd(report: RunReport): Promise<void> | void;
}

interface RunOutcome {
  report: RunReport;
  /** What went wrong outside the builds: with the store, or in the watch script. */
  errors: string[];
}

/** Runs the builds that are due, and then the watch script. */
export async function executeRun(open: OpenRun, execution: Execution): Promise<RunOutcome> {
  const { plan, store, recorder } = open;
  const { secrets, user } = plan;
  const errors = new Set<string>();
  let watching = false;
  const release = isolateBuilds({
    guest: () => execution.guest === true && !watching,
    mask: (text) => secrets.mask(text),
    stray(error) {
      if (watching) errors.add(`the watch script failed: ${describeFailure(error)}`);
      else user.warn(`an error outside any running build: ${describeFailure(error)}`);
    },
  });
  try {
    const ledger = new Ledger(recorder, secrets, open.steps, execution.onEvent);
    const workers = open.cargo && (await (await import('./distributed/workers.js')).hire(open, open.cargo, ledger));
    const builds = await runBuilds(open, ledger, execution.signal, errors, workers).finally(() =>
      (workers ?? open.connector).close(),
    );
    const unfinished = await open.finish?.(plan, builds.status === 'ok').then(() => undefined, messageOf);
    const failure = builds.error ?? unfinished;
    if (failure !== undefined) errors.add(failure);
    const status = failure !== undefined && builds.status === 'ok' ? 'failed' : builds.status;
    await (execution.keepOpen ? recorder.flush() : recorder.end(status, failure && secrets.mask(failure))).catch(
      (error) => errors.add(messageOf(error)),
    );
    const report = runReport(store.history, { ...recorder.run, status }, open.builds, ledger.steps);
    await execution.onEnd(report);
    watching = true;
    // A copy, so that the watch script cannot change the exit status or what --json prints.
    const copy = { ...report, builds: report.builds.map(({ log, ...build }) => ({ ...structuredClone(build), log })) };
    await plan.watch?.(copy, secrets).catch((error) => errors.add(`the watch script failed: ${messageOf(error)}`));
    await new Promise(setImmediate);
    return { report, errors: [...errors].map((error) => secrets.mask(error)) };
  } finally {
    release();
  }
}
