import { driftedHosts, type RunDocument } from '../engine/report.js';
import type { ProjectRun } from '../store/project-runs.js';

/** For a project's run, which drift fails. A command's own exit code of 3 comes with no error. */
export function projectExitStatusOf({ status, exitCode, error }: ProjectRun<unknown>): number {
  if (status !== 'failed') return status === 'ok' ? 0 : 130;
  return exitCode === 3 && error ? 3 : 1;
}

/** The exit status for a run that has ended. `otherErrors` are those of the watch script or the store. */
export function exitStatusOf(run: RunDocument, also: { failOnChange?: boolean; otherErrors?: boolean } = {}): number {
  if (run.status === 'cancelled' || run.status === 'interrupted') return 130;
  if (run.status !== 'ok' || also.otherErrors) return 1;
  return also.failOnChange && driftedHosts(run).length > 0 ? 3 : 0;
}
