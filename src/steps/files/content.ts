// What is to be in a file: bytes in memory, or a file on the controller that is streamed.
import { createHash } from 'node:crypto';
import { createReadStream, readFileSync, type Stats, statSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { displayPath } from '../../support/call-site.js';
import { codeOf, FleetError } from '../../support/errors.js';
import { explainFileError } from '../../support/text-file.js';
import { isTravelling, TRAVEL_REMEDY } from '../../support/travel.js';

export interface Content {
  size: number;
  sha256(): Promise<string>;
  chunks(): AsyncIterable<Buffer>;
}

/** Up to here a file is read in one go, which is many times quicker than a stream. */
const CHUNK = 512 * 1024;

/** By path, for as long as the file looks the same: every build of a run asks for the same ones. */
const hashes = new Map<string, { version: string; hash: Promise<string> }>();

export function contentOfBytes(data: string | Uint8Array): Content {
  const bytes = Buffer.from(data as Uint8Array);
  return {
    size: bytes.length,
    sha256: async () => createHash('sha256').update(bytes).digest('hex'),
    async *chunks() {
      yield bytes;
    },
  };
}

export function contentOfFile(path: string | Buffer, stats: Stats = statLocal(path)): Content {
  if (!stats.isFile()) throw new FleetError(`${displayPath(String(path))} is not a regular file`);
  const key = path.toString('latin1');
  const version = versionOf(stats);
  async function* chunks(): AsyncIterable<Buffer> {
    let last: Buffer | undefined;
    try {
      if (stats.size <= CHUNK) last = readFileSync(path);
      else {
        for await (const chunk of createReadStream(path, { highWaterMark: CHUNK })) {
          if (last) yield last;
          last = chunk;
        }
      }
    } catch (error) {
      throw explainFileError(error, displayPath(String(path)));
    }
    // The end is held back until here, so that the host never takes a mix of two versions for a whole file.
    if (versionOf(statLocal(path)) !== version) {
      throw new FleetError(`${displayPath(String(path))} changed while it was being read`, { remedy: 'Run again.' });
    }
    if (last) yield last;
  }
  async function digest(): Promise<string> {
    const hash = createHash('sha256');
    for await (const chunk of chunks()) hash.update(chunk);
    return hash.digest('hex');
  }
  return {
    size: stats.size,
    chunks,
    sha256() {
      const known = hashes.get(key);
      if (known?.version === version) return known.hash;
      const hash = digest();
      hashes.set(key, { version, hash });
      hash.catch(() => hashes.delete(key));
      return hash;
    },
  };
}

export function bytesOf(content: Content): Promise<Buffer> {
  return buffer(content.chunks());
}

export function statLocal(path: string | Buffer): Stats {
  try {
    return statSync(path);
  } catch (error) {
    const place = displayPath(String(path));
    if (codeOf(error) !== 'ENOENT') throw explainFileError(error, place);
    if (isTravelling(String(path)))
      throw new FleetError(`${place} does not exist, or has not travelled to the worker`, { remedy: TRAVEL_REMEDY });
    throw new FleetError(`${place} does not exist on the controller`, {
      remedy: 'A relative src starts in the folder of the file that names it.',
    });
  }
}

export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}
