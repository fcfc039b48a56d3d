import { PassThrough, type Readable } from 'node:stream';

const HEADER = 8;
const STDOUT = 1;

/** Splits Docker's framed output in two. Unlike dockerode's own reader, it keeps back-pressure and ends its outputs. */
export function demultiplex(source: Readable): { stdout: PassThrough; stderr: PassThrough } {
  const stdout = new PassThrough();
  const stderr = new PassThrough();
  const header = Buffer.alloc(HEADER);
  let filled = 0;
  let left = 0;

  source.on('data', (chunk: Buffer) => {
    for (let at = 0; at < chunk.length; ) {
      if (left === 0) {
        const copied = chunk.copy(header, filled, at);
        at += copied;
        filled = (filled + copied) % HEADER;
        if (filled === 0) left = header.readUInt32BE(4);
        continue;
      }
      const part = chunk.subarray(at, at + left);
      at += part.length;
      left -= part.length;
      const output = header[0] === STDOUT ? stdout : stderr;
      if (output.writable && !output.write(part)) source.pause();
    }
  });
  for (const output of [stdout, stderr]) {
    output.on('error', () => {});
    output.on('drain', () => stdout.writableNeedDrain || stderr.writableNeedDrain || source.resume());
    source.on('end', () => output.end()).on('close', () => output.end());
  }
  return { stdout, stderr };
}
