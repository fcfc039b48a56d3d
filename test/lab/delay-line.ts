import type { Socket } from 'node:net';

/** Well above SSH's 2 MB window, so that only a stalled reader ever fills it. */
const MAX_HELD_BYTES = 16 * 1024 * 1024;

type Event = Buffer | 'end' | 'reset';

/** One direction of a relayed connection: all that happens at `from` reaches `to` in order, `delayMs` later. */
export class DelayLine {
  private queue: { due: number; event: Event }[] = [];
  private heldBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly delayMs: number,
    private readonly isFrozen: () => boolean,
  ) {
    from.on('data', (chunk: Buffer) => this.hold(chunk));
    from.on('end', () => this.hold('end'));
    from.on('error', () => this.hold('reset'));
    to.on('drain', () => this.deliver());
    to.on('close', () => this.deliver());
  }

  /** Passes on whatever is due. */
  deliver(): void {
    for (let next = this.queue[0]; next && !this.isFrozen() && !this.to.writableNeedDrain; next = this.queue[0]) {
      const wait = next.due - performance.now();
      if (wait > 0) {
        this.wakeIn(wait);
        break;
      }
      this.queue.shift();
      this.send(next.event);
    }
    if (this.heldBytes < MAX_HELD_BYTES) this.from.resume();
    else this.from.pause();
  }

  cut(): void {
    this.queue = [];
    this.heldBytes = 0;
    this.send('reset');
  }

  private hold(event: Event): void {
    if (typeof event !== 'string') this.heldBytes += event.length;
    this.queue.push({ due: performance.now() + this.delayMs, event });
    this.deliver();
  }

  private wakeIn(ms: number): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.deliver();
    }, Math.ceil(ms));
  }

  private send(event: Event): void {
    const { to } = this;
    if (typeof event !== 'string') this.heldBytes -= event.length;
    if (to.destroyed) return;
    if (event === 'end') to.end();
    else if (event !== 'reset') to.write(event);
    else if (to.connecting || to.writableEnded) to.destroy();
    else to.resetAndDestroy();
  }
}
