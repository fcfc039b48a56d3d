// The script that puts a task's files on a host, which needs no tar for it.

import type { Request } from '../shell/session.js';
import { printBytes, quote, quoteAll } from '../support/quote.js';
import type { TaskFile } from './files.js';

/** Up to here content travels inside the request, which saves a round trip. */
const INLINE_BYTES = 48 * 1024;
const CHUNK_BYTES = 256 * 1024;

/** Makes the folders `task` and `cache` in the working directory. Run it under `set -e`. */
export function uploadOf(files: TaskFile[]): Pick<Request, 'script' | 'input'> {
  const at = ({ path }: TaskFile): string => `task/${path}`;
  const lines = [`mkdir cache task ${quoteAll(files.filter(({ bytes }) => !bytes).map(at))}`];
  const streamed: Buffer[] = [];
  let [room, size] = [INLINE_BYTES, 0];
  for (const file of files) {
    const { bytes } = file;
    if (!bytes) continue;
    if (bytes.length <= room) {
      room -= bytes.length;
      lines.push(`${printBytes(bytes)} >${quote(at(file))}`);
    } else {
      lines.push(`tail -c +${size + 1} stream 2>/dev/null | head -c ${bytes.length} >${quote(at(file))}`);
      streamed.push(bytes);
      size += bytes.length;
    }
  }
  const programs = files.filter(({ executable }) => executable).map(at);
  if (programs.length > 0) lines.push(`chmod +x ${quoteAll(programs)}`);
  if (size === 0) return { script: lines.join('\n') };
  const script = ['cat >stream', `[ $(($(wc -c <stream))) = ${size} ]`, ...lines, 'rm stream'].join('\n');
  return { script, input: { size, chunks: chunksOf(streamed) } };
}

async function* chunksOf(buffers: Buffer[]): AsyncIterable<Buffer> {
  for (const bytes of buffers)
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
}
