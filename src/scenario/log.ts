import { StringDecoder } from 'node:string_decoder';
import type { BuildEventBody, OutputStream, StepStatus } from '../store/types.js';
import type { Secrets } from '../support/secrets.js';

/** The most of one command's stream that is logged, besides its end. */
const STREAM_LIMIT = 2 * 1024 * 1024;
const BUILD_LIMIT = 64 * 1024 * 1024;
/** About what the store needs for an event, besides its text. */
const ROW_SIZE = 100;
const TAIL = 16 * 1024;
const LONGEST_LINE = 64 * 1024;
const LONGEST_NAME = 120;
const PROGRESS_MS = 500;

/** All that a build says passes through here, and is masked on the way. */
export class BuildLog {
  private size = 0;
  private printed: LineWriter | undefined;

  constructor(
    private readonly emit: (event: BuildEventBody) => void,
    readonly secrets: Secrets,
  ) {}

  write(stream: OutputStream, text: string, ending = '\n'): void {
    if (this.size > BUILD_LIMIT && stream !== 'note') return;
    // As it is stored, where a control code takes six bytes.
    this.size += Buffer.byteLength(JSON.stringify(text)) + ROW_SIZE;
    this.emit({ type: 'output', stream, text: this.secrets.mask(text), ...(ending !== '\n' && { ending }) });
    if (this.size > BUILD_LIMIT && stream !== 'note')
      this.write('note', 'the log has reached 64 MiB; further output is left out');
  }

  /** What the scenario writes to the process's own stdout or stderr. */
  print(bytes: Buffer): void {
    this.printed ??= new LineWriter(this, 'log');
    this.printed.write(bytes);
  }

  end(): void {
    this.printed?.end();
  }

  activity(text: string): void {
    this.emit({ type: 'activity', text: this.secrets.mask(text) });
  }

  progress(text: string): void {
    this.emit({ type: 'progress', text: this.secrets.mask(text).slice(-300) });
  }

  /** A step's name as it is shown: masked, then cut to one short line. */
  nameOf(title: string): string {
    const [first = '', ...more] = this.secrets.mask(title).trim().split('\n');
    const line = /^\w+ *$/.test(first) && more.length > 0 ? `${first.trim()} ${more.shift()?.trim()}` : first;
    return line.length > LONGEST_NAME || more.length > 0 ? `${line.slice(0, LONGEST_NAME)} …` : line;
  }

  stepStarted(step: string): void {
    this.emit({ type: 'step-started', step });
  }

  stepEnded(step: string, status: StepStatus, durationMs: number, wouldRun = false): void {
    this.emit({ type: 'step-ended', step, status, durationMs, ...(wouldRun && { wouldRun }) });
  }
}

/** Turns one stream of a command into whole lines of the log, in bounded memory. */
export class LineWriter {
  private readonly decoder = new StringDecoder();
  private unfinished = '';
  private size = 0;
  private tail: Buffer = Buffer.alloc(0);
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly log: BuildLog,
    private readonly stream: OutputStream,
  ) {}

  write(bytes: Buffer): void {
    if (this.size >= STREAM_LIMIT) {
      this.tail = (bytes.length >= TAIL ? bytes : Buffer.concat([this.tail, bytes])).subarray(-TAIL);
    } else {
      const text = this.unfinished + this.decoder.write(bytes);
      const cut = this.readyPart(text);
      this.emit(text.slice(0, cut));
      this.unfinished = text.slice(cut);
    }
    this.size += bytes.length;
    if (this.unfinished || this.tail.length > 0) this.timer ??= setTimeout(() => this.showProgress(), PROGRESS_MS);
  }

  end(): void {
    clearTimeout(this.timer);
    if (this.tail.length < TAIL) this.emit(this.unfinished + this.decoder.end(this.tail));
    else {
      this.log.write(
        'note',
        `${this.stream} came to ${this.size} bytes; all but its first 2 MiB and its last lines is cut`,
      );
      this.emit(this.tailLines());
    }
  }

  /** Whole lines that no secret reaches out of, or a part of an endless one. */
  private readyPart(text: string): number {
    const safe = this.log.secrets.safeCut(text);
    for (let cut = safe; ; ) {
      const lineEnd = text.slice(0, cut).lastIndexOf('\n') + 1;
      if (safe - lineEnd > LONGEST_LINE) return safe;
      cut = this.log.secrets.safeCut(text, lineEnd);
      if (cut === lineEnd) return cut;
    }
  }

  private emit(lines: string): void {
    if (lines === '') return;
    const text = this.log.secrets.mask(lines);
    const ending = ['\r\n', '\n'].find((end) => text.endsWith(end)) ?? '';
    this.log.write(this.stream, text.slice(0, text.length - ending.length), ending);
  }

  /** Without the first line, which may start in the middle of a secret. */
  private tailLines(): string {
    return this.tail.toString().replace(/^[^\n]*\n?/, '');
  }

  private showProgress(): void {
    this.timer = undefined;
    const text = this.tail.length > 0 ? this.tailLines() : this.unfinished;
    const shown = this.log.secrets.mask(text.slice(0, this.log.secrets.safeCut(text)));
    const last = shown.split(/[\r\n]/).findLast((line) => line.trim() !== '');
    if (last) this.log.progress(last);
  }
}
