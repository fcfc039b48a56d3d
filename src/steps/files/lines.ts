// Edits by the line. Text is held one character to a byte, so that what is not edited stays as it was in any encoding.
import { StepFailure } from '../failure.js';

export interface Placement {
  /** Put new text after the last line that matches. If none does, it goes at the end. */
  after?: RegExp;
  /** Put new text before the first line that matches. If none does, it goes at the end. */
  before?: RegExp;
}

export class Lines {
  private readonly mark: string;
  private readonly newline: string;
  /** Each with its line end. */
  private lines: string[];

  constructor(bytes: Buffer) {
    const text = bytes.toString('latin1');
    if (/^(\xff\xfe|\xfe\xff)/.test(text)) {
      throw new StepFailure('the file is in UTF-16', { remedy: 'Write all of it, with host.file().' });
    }
    this.mark = text.startsWith('\xef\xbb\xbf') ? text.slice(0, 3) : '';
    this.lines = text.slice(this.mark.length).match(/[^\n]*\n|[^\n]+/g) ?? [];
    const ends = this.lines.map(endOf).filter(Boolean);
    this.newline = ends.filter((end) => end === '\r\n').length * 2 > ends.length ? '\r\n' : '\n';
  }

  /** The numbers, from 0, of the lines that are this text or that match this pattern. */
  find(wanted: string | RegExp): number[] {
    const raw = typeof wanted === 'string' ? toRaw(wanted) : undefined;
    return this.lines.flatMap((line, index) => {
      const body = line.slice(0, line.length - endOf(line).length);
      // search, unlike test, keeps no position between lines when the pattern has the g flag.
      const found = raw === undefined ? Buffer.from(body, 'latin1').toString().search(wanted) >= 0 : body === raw;
      return found ? [index] : [];
    });
  }

  /** Without its line end. */
  get(index: number): string {
    const line = this.lines[index] ?? '';
    return Buffer.from(line.slice(0, line.length - endOf(line).length), 'latin1').toString();
  }

  set(index: number, text: string): void {
    this.lines[index] = toRaw(text) + endOf(this.lines[index] ?? '');
  }

  remove(unwanted: (index: number) => boolean): void {
    this.lines = this.lines.filter((_, index) => !unwanted(index));
  }

  /** Puts `texts` in place of the lines from `start` up to `end`. */
  splice(start: number, end: number, texts: string[]): void {
    const previous = this.lines[start - 1];
    if (previous !== undefined && !previous.endsWith('\n')) this.lines[start - 1] += this.newline;
    const added = texts.map((text) => toRaw(text) + this.newline);
    this.lines = [...this.lines.slice(0, start), ...added, ...this.lines.slice(end)];
  }

  insert(texts: string[], { after, before }: Placement): void {
    const anchor = after && this.find(after).at(-1);
    const at = anchor === undefined ? ((before && this.find(before)[0]) ?? this.lines.length) : anchor + 1;
    this.splice(at, at, texts);
  }

  bytes(): Buffer {
    return Buffer.from(this.mark + this.lines.join(''), 'latin1');
  }
}

const toRaw = (text: string): string => Buffer.from(text).toString('latin1');
const endOf = (line: string): string => (line.endsWith('\r\n') ? '\r\n' : line.endsWith('\n') ? '\n' : '');
