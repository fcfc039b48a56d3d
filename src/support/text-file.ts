// The one place where users' files become text.
import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { displayPath } from './call-site.js';
import { codeOf, FleetError, messageOf } from './errors.js';

const MAX_FILE_BYTES = 256 * 2 ** 20;

type Warn = (message: string) => void;

const SAVE_AS_UTF8 = 'Save it as UTF-8.';
const MARKS: [hex: string, encoding: string][] = [
  ['efbbbf', 'utf-8'],
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];
const BINARY: [hex: string, what: string, remedy: string][] = [
  ['504b0304', 'a zip archive, such as a workbook or a Terraform plan', 'Export it as text, such as CSV or JSON.'],
  ['d0cf11e0', 'an Office document', 'Export it as text, such as CSV.'],
  ['1f8b', 'compressed with gzip', 'Unpack it first.'],
];

/** Reads a file in whichever encoding it was saved. `warn` hears when a legacy code page had to be guessed. */
export async function readTextFile(path: string, warn?: Warn): Promise<string> {
  return decodeText(await readBytes(path), displayPath(path), warn);
}

/** Reads a file, or a pipe such as the shell's `<(command)`. */
export async function readBytes(path: string): Promise<Buffer> {
  const place = displayPath(path);
  try {
    const file = await open(path);
    try {
      const stats = await file.stat();
      if (stats.size > MAX_FILE_BYTES) throw tooLarge(place);
      return stats.isFile() ? await file.readFile() : await readStream(file.createReadStream(), place);
    } finally {
      await file.close();
    }
  } catch (error) {
    throw explainFileError(error, place);
  }
}

export async function readStream(stream: AsyncIterable<Buffer>, place: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_FILE_BYTES) throw tooLarge(place);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Decodes UTF-8, UTF-16, UTF-32 or a legacy code page, and drops the byte-order mark. Line ends stay as they are. */
export async function decodeText(bytes: Uint8Array, place: string, warn?: Warn): Promise<string> {
  if (bytes.length > MAX_FILE_BYTES) throw tooLarge(place);
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const start = buffer.toString('hex', 0, 4);
  for (const [hex, what, remedy] of BINARY) {
    if (start.startsWith(hex)) throw new FleetError(`is not text: it is ${what}`, { place, remedy });
  }
  const marked = MARKS.find(([hex]) => start.startsWith(hex))?.[1] ?? unmarkedUtf16(buffer);
  let text: string;
  if ((marked ?? 'utf-8') === 'utf-8' && isUtf8(buffer)) text = buffer.toString();
  else if (marked === undefined && buffer.includes(0)) text = '\0';
  else {
    const { decodeOther } = await import('./encodings.js');
    text = decodeOther(buffer, marked, place, warn);
  }
  if (text.includes('\0')) throw new FleetError('is not text: it holds NUL bytes', { place, remedy: SAVE_AS_UTF8 });
  return text.replace(/^\ufeff+/, '');
}

/** For where a wrong guess of the code page would put wrong values on hosts. */
export function decodeExactly(bytes: Uint8Array, place: string): Promise<string> {
  return decodeText(bytes, place, () => {
    throw new FleetError('is not UTF-8, and its code page is not certain', { place, remedy: 'Save it as UTF-8.' });
  });
}

export function explainFileError(error: unknown, place: string): FleetError {
  if (error instanceof FleetError) return error;
  switch (codeOf(error)) {
    case 'ENOENT':
    case 'ENOTDIR':
      return new FleetError('no such file', { place, remedy: 'Check the path.' });
    case 'EISDIR':
      return new FleetError('is a folder', { place, remedy: 'Name a file in it.' });
    case 'EACCES':
    case 'EPERM':
      return new FleetError('cannot be read: permission denied', { place, remedy: 'Check its owner and mode.' });
    default:
      return new FleetError(`cannot be read: ${messageOf(error)}`, { place });
  }
}

export function tooLarge(place: string, limit = MAX_FILE_BYTES): FleetError {
  return new FleetError(`is larger than the limit of ${limit / 2 ** 20} MiB`, {
    place,
    remedy: 'Check that it is the right file, or split it.',
  });
}

/** Mostly-ASCII text in UTF-16 has a zero in every other byte. */
function unmarkedUtf16(buffer: Buffer): string | undefined {
  const head = buffer.subarray(0, 512);
  const zerosAt = (parity: number): number => head.filter((byte, i) => byte === 0 && i % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (odd > head.length / 4 && even < odd / 8) return 'utf-16le';
  return even > head.length / 4 && odd < even / 8 ? 'utf-16be' : undefined;
}
