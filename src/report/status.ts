// How a status looks, wherever it is shown.

import type { BuildStatus, StepRecord, StepStatus } from '../store/types.js';
import { count } from '../support/text.js';
import type { Colour, Paint } from './terminal.js';

export type Counts = Partial<Record<BuildStatus, number>>;

/** In the order of a line of totals. */
const COLOURS: Record<BuildStatus | StepStatus, Colour> = {
  ok: 'green',
  changed: 'yellow',
  failed: 'red',
  unreachable: 'red',
  timeout: 'red',
  interrupted: 'yellow',
  cancelled: 'yellow',
  skipped: 'dim',
  running: 'cyan',
  queued: 'dim',
};

export function colourOf(status: string): Colour | undefined {
  return status === 'would change' ? 'yellow' : COLOURS[status as BuildStatus];
}

export function paintStatus(status: string, paint: Paint, text = status): string {
  const colour = colourOf(status);
  return colour ? paint(colour, text) : text;
}

export function markOf(status: BuildStatus, paint: Paint): string {
  return paintStatus(status, paint, status === 'ok' ? '✔' : COLOURS[status] === 'red' ? '✖' : '•');
}

/** `17 ok, 2 failed, 1 skipped`. */
export function totals(counts: Counts, paint: Paint): string {
  return statusesOf(counts)
    .map((status) => paintStatus(status, paint, `${counts[status]} ${status}`))
    .join(', ');
}

export function statusesOf(counts: Counts): BuildStatus[] {
  return (Object.keys(COLOURS) as BuildStatus[]).filter((status) => counts[status]);
}

export function countsOf(builds: { status: BuildStatus }[]): Counts {
  const counts: Counts = {};
  for (const { status } of builds) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

/** `3 steps changed`, `nothing changed`, `1 step would change`, `2 commands would run`. */
export function changes(steps: number, dryRun: boolean, commands: number, where = ''): string {
  const changed = `${steps === 0 ? 'nothing' : count(steps, 'step')} ${dryRun ? 'would change' : 'changed'}${where}`;
  if (commands === 0) return changed;
  return `${steps === 0 ? '' : `${changed}, and `}${count(commands, 'command')} would run`;
}

/** How many of these steps are commands that a dry run has skipped. */
export function commandsToRun(steps: StepRecord[]): number {
  return steps.filter(({ wouldRun }) => wouldRun).length;
}
