import { executeRun } from '../engine/execute.js';
import { openRun } from '../engine/open.js';
import { makePlan } from '../engine/plan.js';
import { readLog } from '../engine/report.js';
import { readSettings, SETTING_FLAGS } from '../engine/settings.js';
import type { RunSpec } from '../engine/spec.js';
import type { StoredRun } from '../store/rows.js';
import { openStore } from '../store/store.js';
import { FleetError, messageOf } from '../support/errors.js';
import { camelCase } from '../support/text.js';
import { abortable } from '../support/waiting.js';
import { inventoryOf } from './inventory.js';
import { checkOptions, SELECT_OPTIONS, selectionOf, wordsOf } from './options.js';
import type { RunEvent, RunOptions, RunResult } from './types.js';

const PLACE = 'run()';
/** These are about a terminal, or an exit status. */
const CLI_ONLY = /^ask-|^fail-on-change$/;
const OPTIONS = [
  ...['hosts', 'scenario', 'private', 'signal', 'onEvent', ...SELECT_OPTIONS],
  ...SETTING_FLAGS.filter((flag) => !CLI_ONLY.test(flag)).map(camelCase),
];

export async function startRun(options: RunOptions): Promise<RunResult> {
  checkOptions(options, OPTIONS, PLACE);
  const { signal = new AbortController().signal } = options;
  if (!(signal instanceof AbortSignal))
    throw new FleetError('signal must be an AbortSignal', { place: PLACE, remedy: "Give a controller's .signal." });
  const errors = new Set<string>();
  // What a listener throws must not leave a host half-changed.
  const guarded =
    <Value>(name: string, listener?: (value: Value) => void) =>
    (value: Value): void => {
      const note = (error: unknown): void => void errors.add(`${name} failed: ${messageOf(error)}`);
      try {
        const result: unknown = listener?.(value);
        if (result instanceof Promise) result.catch(note);
      } catch (error) {
        note(error);
      }
    };
  const [warn, onEvent] = [guarded('onWarning', options.onWarning), guarded<RunEvent>('onEvent', options.onEvent)];
  signal.throwIfAborted();
  const plan = await abortable(planOf(options, warn), signal);
  const store = await openStore({ warn });
  try {
    const open = await openRun(plan, store);
    const { run } = open.recorder;
    onEvent({ type: 'run-started', at: Date.now(), id: run.id, hosts: open.builds.map(({ name }) => name) });
    const outcome = await executeRun(open, { signal, onEvent, onEnd() {}, guest: true });
    const builds = outcome.report.builds.map((build, position) => ({ ...build, log: () => logOf(run, position) }));
    return { ...outcome.report, builds, errors: [...outcome.errors, ...errors] };
  } finally {
    await store.close();
  }
}

function planOf(options: RunOptions, warn: (message: string) => void) {
  const { hosts = 'hosts.ts', scenario = 'fleetfile.ts' } = options;
  const cwd = process.cwd();
  const settings = readSettings({ ...options }, cwd, camelCase, (name) => `${PLACE}: ${name}`);
  const records = Array.isArray(hosts) && hosts.some((host) => typeof host !== 'string');
  const inventory = records ? inventoryOf(hosts, `${PLACE}: hosts`) : undefined;
  const sources = inventory ? [] : wordsOf(hosts, 'hosts', PLACE);
  if (typeof scenario !== 'function' && (typeof scenario !== 'string' || scenario === ''))
    throw new FleetError('scenario must be a file or a function', { place: PLACE });
  if (typeof scenario === 'function' && settings.distributed)
    throw new FleetError('a function cannot travel to workers', { place: PLACE, remedy: 'Give scenario as a file.' });
  const work = typeof scenario === 'string' ? { scenario } : { function: scenario.name || 'scenario' };
  const selection = { ...selectionOf(options, PLACE), sources, private: options.private };
  const spec: RunSpec = { ...settings, cwd, work, selection, inventory: inventory?.hosts };
  const loaded = typeof scenario === 'function' ? { name: 'function', main: scenario } : undefined;
  return makePlan(spec, { warn }, { inventory, scenario: loaded });
}

/** The run's own store is closed by now, so that it keeps no program alive. */
async function logOf(run: StoredRun, position: number): Promise<string> {
  const store = await openStore();
  return readLog(store.history, run, position).finally(() => store.close());
}
