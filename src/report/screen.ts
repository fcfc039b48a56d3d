/** What `Screen` needs of a TTY. */
interface Terminal {
  columns?: number;
  rows?: number;
  write(text: string): unknown;
}

const CSI = '\x1b[';
// The space keeps the cursor off the top left corner, from where tmux would push what is erased into its history.
const ERASE = `\r ${CSI}J\r`;
const BEGIN = `${CSI}?25l${CSI}?7l`;
const FINISH = `${CSI}?7h${CSI}?25h`;
const MOST_HELD = 64 * 1024;

/**
 * An area that is redrawn in place, under lines that scroll.
 *
 * Between frames the cursor rests, visible, on an empty line above the area. So a resize that rewraps the area cannot
 * lose its top, and no mode of the terminal is left to restore, even after `kill -9`.
 */
export class Screen {
  private held = '';
  private shown = '';
  private readonly write: (text: string) => unknown;

  constructor(private readonly terminal: Terminal) {
    // Bound now, because a run diverts the process's streams into build logs.
    this.write = terminal.write.bind(terminal);
  }

  get size(): { columns: number; rows: number } {
    return { columns: this.terminal.columns || 80, rows: this.terminal.rows || 24 };
  }

  /** Goes above the area with the next frame. */
  print(text: string): void {
    this.held += `${text}\n`;
    if (this.held.length > MOST_HELD) this.clear();
  }

  draw(lines: string[]): void {
    if (lines.length === 0) {
      this.clear();
      return;
    }
    const area = ['', ...lines].join(`${CSI}K\n`);
    if (area === this.shown && this.held === '') return;
    const above = this.held === '' ? '\r' : ERASE + this.held;
    this.write(`${above}${BEGIN}${area}${CSI}J${CSI}${lines.length}A\r${FINISH}`);
    [this.held, this.shown] = ['', area];
  }

  /** Removes the area, and writes the lines that wait. */
  clear(): void {
    const text = (this.shown === '' ? '' : ERASE) + this.held;
    if (text !== '') this.write(text);
    [this.held, this.shown] = ['', ''];
  }
}
