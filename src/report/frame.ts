// Lays the live view out for a terminal of any size.
import { settledLines } from '../engine/log-lines.js';
import { formatDuration } from '../support/duration.js';
import type { ActiveHost, Progress } from './progress.js';
import { colourOf, statusesOf } from './status.js';
import { type Colour, type Paint, safeLine } from './terminal.js';
import { clip, pad, widthOf } from './width.js';

export const MOST_LINES = 18;
const BAR = 20;
const TIME = 6;
/** Under this width a host's output gets a line of its own, if there is room. */
const NARROW = 70;
const LONG_STEP_MS = 30_000;

type Piece = [text: string, colour?: Colour];

interface Moment {
  columns: number;
  rows: number;
  now: number;
  /** When the run began. */
  since: number;
  spinner: string;
}

export function frame(progress: Progress, moment: Moment, paint: Paint): string[] {
  // The last column is left free, as is the line on which the cursor rests. A tall screen keeps room for what scrolls.
  const columns = moment.columns - 1;
  const height = Math.min(MOST_LINES, moment.rows - 1, Math.max(6, Math.floor(moment.rows * 0.6)));
  const room = Math.max(0, height - 1);
  const { size } = progress.active;
  const hosts = progress.foremost(size > room && room > 1 ? room - 1 : room, moment.now);
  const lines = [
    totalsLine(progress, moment, columns),
    ...hostLines(hosts, moment, columns, columns < NARROW && size * 2 <= room),
  ];
  if (size > hosts.length) lines.push([[`  … and ${size - hosts.length} more running`, 'dim']]);
  return lines.slice(0, height).map((line) => fit(line, columns, paint));
}

function totalsLine({ counts, done, total }: Progress, { now, since }: Moment, columns: number): Piece[] {
  const pieces: Piece[] = [[`${done}/${total}`, 'bold'], [`  ${clock(now - since)}  `]];
  for (const [i, status] of statusesOf(counts).entries()) {
    pieces.push([i > 0 ? ', ' : ''], [`${counts[status]} ${status}`, colourOf(status)]);
  }
  if (columns < NARROW) return pieces;
  const bar = columns < 100 ? BAR / 2 : BAR;
  const full = Math.floor((bar * done) / Math.max(1, total));
  return [['━'.repeat(full), 'green'], ['─'.repeat(bar - full), 'dim'], [' '], ...pieces];
}

function hostLines(hosts: ActiveHost[], { now, spinner }: Moment, columns: number, twoLines: boolean): Piece[][] {
  const rows = hosts.map(({ name, doing, since, output }) => ({
    name: clip(oneLine(name), Math.max(8, Math.floor(columns / 3))),
    doing: oneLine(doing),
    took: now - since,
    output: oneLine(settledLines(output.slice(output.lastIndexOf('\n') + 1)).join('')),
  }));
  const nameWidth = Math.max(0, ...rows.map(({ name }) => widthOf(name)));
  const rest = columns - nameWidth - TIME - 5;
  const stepWidth = Math.min(
    Math.max(0, ...rows.map(({ doing, output }) => (output ? widthOf(doing) : 0))),
    Math.max(16, Math.floor(rest / 2)),
  );
  return rows.flatMap(({ name, doing, took, output }): Piece[][] => {
    const start: Piece[] = [
      [`${spinner} `, 'cyan'],
      [pad(name, nameWidth), 'bold'],
      [` ${clock(took).padStart(TIME)}  `, took >= LONG_STEP_MS ? 'yellow' : 'dim'],
    ];
    if (!output) return [[...start, [doing]]];
    if (twoLines) return [[...start, [doing]], [[`  › ${output}`, 'dim']]];
    return [[...start, [pad(clip(doing, stepWidth), stepWidth)], [`  › ${output}`, 'dim']]];
  });
}

function fit(pieces: Piece[], columns: number, paint: Paint): string {
  let [line, left] = ['', columns];
  for (const [text, colour] of pieces) {
    const shown = clip(text, left);
    line += colour ? paint(colour, shown) : shown;
    if (shown !== text) break;
    left -= widthOf(shown);
  }
  return line;
}

function oneLine(text: string): string {
  return safeLine(text).replaceAll('\t', ' ').trim();
}

/** Whole seconds, so that the digits do not flicker. */
function clock(ms: number): string {
  return ms < 1000 ? '0s' : formatDuration(ms - (ms % 1000));
}
