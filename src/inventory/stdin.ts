import { FleetError } from '../support/errors.js';
import { decodeText, readStream } from '../support/text-file.js';
import { warn } from './context.js';

const place = 'stdin';
let text: Promise<string> | undefined;

/** Stdin can be read only once, so every caller gets the same text. */
export function readStdin(): Promise<string> {
  if (process.stdin.isTTY) throw new FleetError('is a terminal', { place, remedy: 'Pipe the inventory into fleet.' });
  text ??= readStream(process.stdin, place).then((bytes) => decodeText(bytes, place, warn));
  return text;
}
