/** The most of one stream that a result holds. */
export const OUTPUT_LIMIT = 16 * 1024 * 1024;

const TAIL = 64 * 1024;

/** Collects a stream in bounded memory: past the limit, its start and its end, with a note of the cut between them. */
export class Capture {
  private head: Buffer[] = [];
  private tail: Buffer = Buffer.alloc(0);
  private size = 0;

  constructor(private readonly limit = OUTPUT_LIMIT) {}

  add(bytes: Buffer): void {
    const room = Math.max(0, this.limit - TAIL - this.size);
    this.size += bytes.length;
    if (room > 0) this.head.push(bytes.subarray(0, room));
    if (bytes.length <= room) return;
    this.tail = (bytes.length - room >= TAIL ? bytes : Buffer.concat([this.tail, bytes.subarray(room)])).subarray(
      -TAIL,
    );
  }

  bytes(): Buffer {
    if (this.size <= this.limit) return Buffer.concat([...this.head, this.tail]);
    // Cut between lines where there are any, so that no secret is left in halves that masking would miss.
    const whole = Buffer.concat(this.head);
    const lastEnd = whole.lastIndexOf(10) + 1;
    const head = whole.length - lastEnd < TAIL ? whole.subarray(0, lastEnd) : whole;
    const tail = this.tail.subarray(this.tail.subarray(0, -1).indexOf(10) + 1);
    const note = `${head.at(-1) === 10 ? '' : '\n'}[fleet: ${this.size - head.length - tail.length} bytes of output cut]\n`;
    return Buffer.concat([head, Buffer.from(note), tail]);
  }
}
