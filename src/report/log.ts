import { logLines } from '../engine/log-lines.js';
import type { BuildEventBody } from '../store/types.js';
import { colourOf } from './status.js';
import { type Colour, type Paint, safeLine } from './terminal.js';
import { pad, widthOf } from './width.js';

const WIDEST_PREFIX = 30;

/** Words events for `fleet logs`. `names` set the width of the prefix; without them, lines have none. */
export function logPrinter(
  names: string[] | undefined,
  dryRun: boolean,
  paint: Paint,
): (name: string, event: BuildEventBody) => string | undefined {
  const prefixes = prefixer(names ?? [], paint);
  return (name, event) => {
    const prefix = names ? prefixes.of(name) : '';
    const lines = logLines(event, dryRun).map((line) => {
      const colour = lineColour(event, line);
      return prefix + (colour ? paint(colour, safeLine(line)) : safeLine(line));
    });
    return lines.length > 0 ? lines.join('\n') : undefined;
  };
}

export interface Prefixer {
  /** `web1 | `, padded so that the hosts' lines start in one column. */
  of(name: string): string;
  widthFor(name: string): number;
}

export function prefixer(names: string[], paint: Paint): Prefixer {
  const label = (name: string): string => safeLine(name).replaceAll('\t', ' ');
  const widest = names.reduce((most, name) => Math.max(most, widthOf(label(name))), 0);
  const width = Math.min(WIDEST_PREFIX, widest);
  return {
    of: (name) => `${paint('cyan', pad(label(name), width))} ${paint('dim', '|')} `,
    widthFor: (name) => Math.max(width, widthOf(label(name))) + 3,
  };
}

export function diffColour(line: string): Colour | undefined {
  if (/^(--- |\+\+\+ |@@ )/.test(line)) return 'dim';
  return line.startsWith('+') ? 'green' : line.startsWith('-') ? 'red' : undefined;
}

export function lineColour(event: BuildEventBody, line: string): Colour | undefined {
  if (event.type === 'step-started') return 'bold';
  if (event.type === 'step-ended' || event.type === 'build-ended') return colourOf(event.status);
  if (event.type !== 'output') return undefined;
  return event.stream === 'diff' ? diffColour(line.slice(2)) : event.stream === 'note' ? 'dim' : undefined;
}
