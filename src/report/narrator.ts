// Chooses and words the lines that a run prints as it goes, each behind its host's name.
import { settledLines, stepWord } from '../engine/log-lines.js';
import type { BuildEvent, OutputStream } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { diffColour, type Prefixer, prefixer } from './log.js';
import { changes, colourOf } from './status.js';
import { type Colour, type Paint, safeLine } from './terminal.js';
import { expandTabs, wrap } from './width.js';

/**
 * `all` is --verbose and `failures` is --quiet. `changes` is the default; `brief` leaves out what the live totals tell
 * already, where there are too many hosts to read about each.
 */
export type Detail = 'all' | 'changes' | 'brief' | 'failures' | 'none';

interface Narration {
  hosts: string[];
  detail: Detail;
  dryRun: boolean;
  paint: Paint;
  /** A terminal's width. Longer lines are folded behind the prefix, so that no part of one starts a row. */
  columns(): number | undefined;
  say(text: string): void;
}

type Event<Type> = Extract<BuildEvent, { type: Type }>;
type Output = Event<'output'>;

/** Of one step. Past it, its notes and diffs go out ahead of its own line. */
const MOST_HELD = 16 * 1024;

export class Narrator {
  /** By host, while a step is under way: the notes and diffs that go under the step's line. */
  private readonly held = new Map<string, { outputs: Output[]; size: number }>();
  /** By host, the commands that a dry run has skipped. */
  private readonly commands = new Map<string, number>();
  private readonly prefixer: Prefixer;

  constructor(private readonly how: Narration) {
    this.prefixer = prefixer(how.hosts, how.paint);
  }

  event(event: BuildEvent): void {
    const { detail } = this.how;
    if (detail === 'none') return;
    if (event.type === 'build-ended') this.buildEnded(event);
    else if (detail === 'failures') return;
    else if (event.type === 'output') this.output(event);
    else if (event.type === 'step-ended') this.stepEnded(event);
    else if (event.type === 'step-started') {
      if (detail === 'all') this.say(event.host, '', [`> ${event.step}`], () => 'bold');
      else this.held.set(event.host, { outputs: [], size: 0 });
    } else if (event.type === 'activity' && detail === 'all') this.say(event.host, '', [event.text], () => 'dim');
  }

  private output(event: Output): void {
    const held = this.held.get(event.host);
    if (this.how.detail === 'all' || event.stream === 'log') this.show(event);
    else if (event.stream === 'stdout' || event.stream === 'stderr') return;
    else if (held) {
      held.outputs.push(event);
      held.size += event.text.length;
      if (held.size > MOST_HELD) for (const output of held.outputs.splice(0)) this.show(output);
    } else if (this.how.detail !== 'brief') this.show(event);
  }

  private stepEnded({ host, step, status, durationMs, wouldRun }: Event<'step-ended'>): void {
    if (wouldRun) this.commands.set(host, (this.commands.get(host) ?? 0) + 1);
    const { detail, dryRun } = this.how;
    const outputs = this.held.get(host)?.outputs ?? [];
    this.held.delete(host);
    const wanted =
      detail === 'brief'
        ? outputs.some(({ stream }) => stream === 'diff') || (dryRun && status === 'changed')
        : detail === 'all' || status === 'changed' || status === 'failed' || outputs.length > 0;
    if (!wanted) return;
    const time = durationMs >= 1000 || detail === 'all' ? ` (${formatDuration(durationMs)})` : '';
    this.say(host, `${stepWord(status, dryRun)}:`, [` ${step}${time}`], () => undefined, colourOf(status));
    for (const output of outputs) this.show(output);
  }

  private buildEnded({ host, status, changed, error, durationMs }: Event<'build-ended'>): void {
    const { detail, dryRun } = this.how;
    this.held.delete(host);
    const commands = this.commands.get(host) ?? 0;
    this.commands.delete(host);
    const failed = status === 'failed' || status === 'unreachable' || status === 'timeout';
    if (!failed && (detail === 'brief' || detail === 'failures')) return;
    const [cause = '', ...more] = settledLines(error ?? changes(changed, dryRun, commands));
    const time = status === 'skipped' ? '' : ` (${formatDuration(durationMs)})`;
    this.say(host, `build ${status}`, [`${time}: ${cause}`], () => undefined, colourOf(status));
    if (detail === 'all' && more.length > 0) this.say(host, '  ', more, () => undefined);
  }

  private show({ host, stream, text }: Output): void {
    this.say(host, '  ', settledLines(text), COLOURS[stream]);
  }

  /** `lead` is fleet's own, and starts each of the lines. */
  private say(host: string, lead: string, lines: string[], colourFor: Colouring, leadColour?: Colour): void {
    const { paint, columns, say } = this.how;
    const prefix = this.prefixer.of(host);
    const room = (columns() ?? Infinity) - this.prefixer.widthFor(host) - Math.max(lead.length, 2);
    const start = prefix + (leadColour ? paint(leadColour, lead) : lead);
    const rows = lines.flatMap((line) => {
      const colour = colourFor(line);
      const pieces = room === Infinity ? [safeLine(line)] : wrap(expandTabs(safeLine(line)), Math.max(2, room));
      return pieces.map((piece, i) => (i === 0 ? start : `${prefix}  `) + (colour ? paint(colour, piece) : piece));
    });
    say(rows.join('\n'));
  }
}

type Colouring = (line: string) => Colour | undefined;

const COLOURS: Record<OutputStream, Colouring> = {
  stdout: () => undefined,
  stderr: () => undefined,
  log: () => undefined,
  note: () => 'dim',
  diff: diffColour,
};
