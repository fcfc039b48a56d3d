// What run, exec, retry and resume share: from flags to an exit status.
import { executeRun } from '../engine/execute.js';
import { type OpenRun, openResume, openRetry, openRun } from '../engine/open.js';
import { makePlan, type User } from '../engine/plan.js';
import { documentOf, runReport } from '../engine/report.js';
import type { RunSpec } from '../engine/spec.js';
import { openView, type View } from '../report/view.js';
import { ROLLBACK_KEY } from '../scenario/rollback.js';
import { openStore } from '../store/store.js';
import { FleetError } from '../support/errors.js';
import { terminalAsker } from './ask.js';
import { detach, starter } from './detach.js';
import { exitStatusOf } from './exit-status.js';
import type { Parsed, selectionFlags } from './flags.js';
import { flushOutput, print, printError, printJson, reserveStdout, warn } from './output.js';
import { runToContinue } from './own-run.js';
import { selectionOf } from './selection.js';
import { type RunArgs, settingsOf } from './settings.js';

export function startRun(args: RunArgs & Parsed<typeof selectionFlags>, work: RunSpec['work']): Promise<number> {
  const spec = { ...settingsOf(args), cwd: process.cwd(), work, selection: selectionOf(args) };
  return drive(args, async (user) => {
    const plan = await makePlan(spec, user);
    return openRun(plan, await openStore({ warn: (message) => user.warn(message) }));
  });
}

export function continueRun(
  args: RunArgs & { force?: boolean; 'keep-done'?: boolean },
  id: string | undefined,
  how: 'retry' | 'resume',
): Promise<number> {
  const settings = settingsOf(args);
  return drive(args, async (user) => {
    const store = await openStore({ warn: (message) => user.warn(message) });
    const run = await runToContinue(store, id, how);
    if (run.endedAt === null) {
      throw new FleetError(`run ${run.id} is still going`, {
        remedy: '`fleet watch` follows it, and `fleet cancel` ends it.',
      });
    }
    const stored = (await store.history.spec(run)) as unknown as RunSpec | null;
    if (stored === null) {
      throw new FleetError(`run ${run.id} ended before it had any builds`, { remedy: 'Trigger its project again.' });
    }
    if ((await store.history.builds(run)).every(({ status }) => status === 'ok')) {
      if (run.status === 'failed' && run.error) {
        throw new FleetError(`every build of run ${run.id} is ok, and it failed otherwise: ${run.error}`, {
          remedy: `Mend that, and ${stored.project ? 'trigger its project again' : 'start a new run'}.`,
        });
      }
      process.stderr.write(`Every build of run ${run.id} is ok: there is nothing to ${how}.\n`);
      if (args.json)
        printJson(
          documentOf(runReport(store.history, run, await store.history.builds(run), await store.history.steps(run))),
        );
      return undefined;
    }
    for (const flag of ['secrets', 'config'] as const) {
      if (settings[flag] === undefined && /^\/(dev\/fd|proc\/\w+\/fd)\//.test(stored[flag] ?? ''))
        throw new FleetError('came from a pipe when the run began', { place: `--${flag}`, remedy: 'Give it again.' });
    }
    const spec = { ...stored, ...settings };
    enter(spec.cwd);
    const project = spec.project ? await import('../server/run/continue.js') : undefined;
    const { check, finish } = (await project?.continueProject(store, spec, how === 'resume' ? run : undefined)) ?? {};
    const plan = await makePlan(spec, user, { stored: true });
    // Each checks again, since an inventory or a prompt may have taken long.
    if (how === 'resume') {
      const opened = await openResume(plan, store, run, args.force ?? false, check);
      if (args['keep-done']) await opened.recorder.forgetAll(ROLLBACK_KEY);
      return { ...opened, finish };
    }
    await check?.(store.database.db);
    return openRetry(plan, store, run);
  });
}

async function drive(args: RunArgs, open: (user: User) => Promise<OpenRun | undefined>): Promise<number> {
  const parent = starter();
  if (args.detach && !parent) return detach(args.json ?? false);
  if (args.json) reserveStdout();
  const stopped = stopOnSignals();
  const ask = parent ? parent.ask : terminalAsker();
  let view: View | undefined;
  const user: User = { warn, ask: ask && ((prompt) => (view ? view.aside(() => ask(prompt)) : ask(prompt))) };
  const opened = await open(user);
  if (!opened) return 0;
  stopped.begun = true;
  const { plan, store, recorder, builds, steps, due } = opened;
  await parent?.started(documentOf(runReport(store.history, recorder.run, builds, steps)));
  const hosts = due.map(({ host }) => host.name);
  const isTask = 'task' in plan.spec.work;
  view = await openView(
    {
      run: recorder.run,
      history: store.history,
      hosts,
      since: Date.now(),
      command: 'command' in plan.spec.work,
      failOnChange: plan.spec.failOnChange,
    },
    {
      json: args.json ?? false,
      // A task's output and checks are what it is run for.
      verbose: args.verbose ?? (isTask && !args.quiet && !parent),
      quiet: (args.quiet ?? false) || parent !== undefined,
      print,
      flush: flushOutput,
    },
  );
  stopped.signal.addEventListener('abort', () =>
    view.notice('Cancelling: ending the commands on the hosts. Ctrl-C again exits at once.'),
  );
  user.warn = (message) => view.notice(`warning: ${message}`);
  const { report, errors } = await executeRun(opened, { signal: stopped.signal, onEvent: view.event, onEnd: view.end });
  for (const error of errors) printError(error);
  if (args.json && isTask) printJson((await import('../engine/task-scenario.js')).taskDocument(report));
  else if (args.json) await view.printDocument(report);
  await store.close();
  return exitStatusOf(report, { failOnChange: plan.spec.failOnChange, otherErrors: errors.length > 0 });
}

/** The first signal cancels a run that has begun. A second Ctrl-C, or any signal before it has, exits at once. */
function stopOnSignals(): { signal: AbortSignal; begun: boolean } {
  const controller = new AbortController();
  const state = { signal: controller.signal, begun: false };
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      // A closing terminal sends SIGHUP more than once.
      if (!state.begun || (controller.signal.aborted && name !== 'SIGHUP')) process.exit(130);
      controller.abort();
    });
  }
  return state;
}

function enter(folder: string): void {
  try {
    process.chdir(folder);
  } catch {
    throw new FleetError('the folder in which the run began is gone', {
      place: folder,
      remedy: 'Put it back, or start a new run.',
    });
  }
}
