// A build's log as HTML. A host's colours are kept; all else that it sends stays text.
import { AnsiUp } from 'ansi_up';
import { html, raw } from 'hono/html';
import { logLines } from '../../engine/log-lines.js';
import { lineColour } from '../../report/log.js';
import { safeLine } from '../../report/terminal.js';
import type { History } from '../../store/history.js';
import type { StoredRun } from '../../store/rows.js';
import type { BuildEventBody } from '../../store/types.js';
import type { Html } from './parts.js';

/** Of a longer log, a page has the end. */
const MOST_CHARACTERS = 2 * 2 ** 20;
const COLOUR_CODE = new RegExp(`(${'\x1b'}\\[[\\d;]{0,40}m)`);

export class LogPainter {
  private colours = newColours();

  constructor(private readonly dryRun: boolean) {}

  paint(event: BuildEventBody): string {
    // A colour that a command leaves on ends with its step.
    if (event.type !== 'output') this.colours = newColours();
    const lines = logLines(event, this.dryRun).map((line) => {
      const pieces = line.split(COLOUR_CODE).map((piece, i) => (i % 2 === 1 ? piece : safeLine(piece)));
      return html`<div class="${lineColour(event, line)}">${raw(this.colours.ansi_to_html(pieces.join('')))}</div>`;
    });
    return lines.join('');
  }
}

/** `last` is the id of the last event in it. */
export async function storedLog(
  history: History,
  run: StoredRun,
  position: number,
): Promise<{ lines: Html; last: number }> {
  const painter = new LogPainter(run.dryRun);
  const pieces: string[] = [];
  let [size, last, first] = [0, 0, 0];
  for await (const { id, body } of history.events(run, { position })) {
    const piece = painter.paint(body);
    last = id;
    pieces.push(piece);
    for (size += piece.length; size > MOST_CHARACTERS && first < pieces.length - 1; pieces[first++] = '')
      size -= pieces[first]?.length ?? 0;
  }
  const cut = first > 0 && html`<div class="dim">The start is left out here. fleet logs has all of it.</div>`;
  return { lines: html`${cut}${raw(pieces.join(''))}`, last };
}

function newColours(): AnsiUp {
  return Object.assign(new AnsiUp(), { use_classes: true });
}
