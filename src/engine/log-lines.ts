import type { BuildEventBody, StepStatus } from '../store/types.js';
import { formatDuration } from '../support/duration.js';

/** An event as lines of a build's log. They hold the host's own text, which is not yet safe for a terminal. */
export function logLines(event: BuildEventBody, dryRun = false): string[] {
  switch (event.type) {
    case 'step-started':
      return [`> ${event.step}`];
    case 'output':
      return settledLines(event.text).map((line) => `  ${line}`);
    case 'step-ended':
      return [`${stepWord(event.status, dryRun)}: ${event.step} (${formatDuration(event.durationMs)})`];
    case 'build-ended':
      return [`build ${event.status}`, ...(event.error ? settledLines(event.error) : []).map((line) => `  ${line}`)];
    default:
      return [];
  }
}

/** The lines of a text. One that redraws itself with `\r`, as a progress bar does, is given in its last state. */
export function settledLines(text: string): string[] {
  return text
    .split('\n')
    .map((line) => (line.includes('\r') ? (line.split('\r').findLast((state) => state.trim() !== '') ?? '') : line));
}

export function stepWord(status: StepStatus, dryRun: boolean): string {
  return dryRun && status === 'changed' ? 'would change' : status;
}
