// The document that describes a run: what --json prints, and the watch script gets.
import type { Stash } from '../scenario/types.js';
import type { History } from '../store/history.js';
import type { StoredRun } from '../store/rows.js';
import type { BuildRecord, BuildStatus, RunStatus, StepRecord } from '../store/types.js';
import { maskConcealed } from '../support/secrets.js';
import type { Tags } from '../tags/match.js';
import { logLines } from './log-lines.js';

export interface BuildDocument {
  id: string;
  name: string;
  address: string;
  project: string | null;
  tags: Tags;
  status: BuildStatus;
  /** How many of its steps changed something. */
  changed: number;
  /** Why it is not `ok`. */
  error: string | null;
  durationMs: number;
  steps: StepRecord[];
}

export interface RunDocument {
  id: string;
  status: RunStatus;
  builds: BuildDocument[];
}

export interface BuildReport extends BuildDocument {
  /** What its scenario published. */
  stash: Stash;
  /** Its steps and their output, as `fleet logs` shows them. */
  log(): Promise<string>;
}

/** What the watch script is given. */
export interface RunReport extends RunDocument {
  builds: BuildReport[];
}

export function runReport(
  history: History,
  run: StoredRun,
  builds: BuildRecord[],
  steps: Map<number, StepRecord[]>,
): RunReport {
  const reports = builds.map(
    ({ position, name, address, project, tags, status, changed, error, durationMs, stash }) => ({
      ...{ id: `${run.id}-${position + 1}`, name, address, project, tags, status, changed, error, durationMs },
      steps: steps.get(position) ?? [],
      stash: maskConcealed(stash) as Stash,
      log: () => readLog(history, run, position),
    }),
  );
  return { id: run.id, status: run.status, builds: reports };
}

export async function readLog(history: History, run: StoredRun, position: number): Promise<string> {
  let text = '';
  for await (const { body } of history.events(run, { position }))
    for (const line of logLines(body, run.dryRun)) text += `${line}\n`;
  return text;
}

export async function readReport(history: History, run: StoredRun): Promise<RunReport> {
  return runReport(history, run, await history.builds(run), await history.steps(run));
}

export function documentOf({ id, status, builds }: RunReport): RunDocument {
  return { id, status, builds: builds.map(({ stash: _, log: __, ...build }) => build) };
}

/** The hosts that fail `--fail-on-change`, in a run that has not failed otherwise. */
export function driftedHosts({ status, builds }: RunDocument): string[] {
  return status === 'ok' ? builds.filter(({ changed }) => changed > 0).map(({ name }) => name) : [];
}
