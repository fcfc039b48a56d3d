import type { BuildEventBody } from '../store/types.js';
import { formatDuration } from '../support/duration.js';

/** An event as lines of a build's log. They hold the host's own text, which is not yet safe for a terminal. */
export function logLines(event: BuildEventBody): string[] {
  switch (event.type) {
    case 'step-started':
      return [`> ${event.step}`];
    case 'output':
      return event.text.split(/\r?\n/).map((line) => `  ${line}`);
    case 'step-ended':
      return [`${event.status}: ${event.step} (${formatDuration(event.durationMs)})`];
    case 'build-ended':
      return [`build ${event.status}`, ...(event.error?.split('\n').map((line) => `  ${line}`) ?? [])];
    default:
      return [];
  }
}
