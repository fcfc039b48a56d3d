import type { RunDocument } from '../engine/report.js';

/** The exit status for a run that has ended. `otherErrors` are those of the watch script or the store. */
export function exitStatusOf(run: RunDocument, also: { failOnChange?: boolean; otherErrors?: boolean } = {}): number {
  if (run.status === 'cancelled' || run.status === 'interrupted') return 130;
  if (run.status !== 'ok' || also.otherErrors) return 1;
  return also.failOnChange && run.builds.some(({ changed }) => changed > 0) ? 3 : 0;
}
