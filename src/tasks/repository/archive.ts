// A task as a .tar.gz. It is unpacked in memory, and holds only plain files and folders below its own top.
import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { Header, Parser, Pax, type ReadEntry } from 'tar';
import { codeOf, FleetError, messageOf } from '../../support/errors.js';
import { checkSize, MAX_TASK_BYTES, type TaskFile } from '../files.js';

const BLOCK = 512;
const MAX_PATH_LENGTH = 1000;
/** Leaves room for the headers of the most files, with the longest names. */
export const MAX_ARCHIVE_BYTES = MAX_TASK_BYTES * 1.5;
/** gzip and zstd, which the parser would unpack by itself, and without a limit. */
const COMPRESSED = /^(1f8b|28b52ffd)/;

export function checksumOf(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** Holds no owners or times, so the same files give the same archive. */
export function pack(files: TaskFile[]): Promise<Buffer> {
  const blocks = files.flatMap(({ path, bytes, executable }) => {
    const size = bytes?.length ?? 0;
    const mode = executable || !bytes ? 0o755 : 0o644;
    const header = new Header({ path, size, mode, type: bytes ? 'File' : 'Directory', mtime: new Date(0) });
    const block = Buffer.alloc(BLOCK);
    const longName = header.encode(block) ? [new Pax({ path }).encode()] : [];
    return [...longName, block, bytes ?? Buffer.alloc(0), Buffer.alloc(-size & (BLOCK - 1))];
  });
  return promisify(gzip)(Buffer.concat([...blocks, Buffer.alloc(2 * BLOCK)]));
}

/** Each folder comes before its content, whether or not the archive lists it. */
export async function unpack(archive: Buffer, place: string): Promise<TaskFile[]> {
  const files = new Map<string, TaskFile>();
  let size = 0;
  const refuse = (path: string, why: string): never => {
    throw new FleetError(`holds ${JSON.stringify(path.slice(0, 200))}, which ${why}`, {
      place,
      remedy: 'Do not trust this archive. Publish the task again, with `fleet task publish`.',
    });
  };
  const add = (file: TaskFile): void => {
    const earlier = files.get(file.path);
    if (earlier && (earlier.bytes || file.bytes)) refuse(file.path, 'is there twice');
    files.set(file.path, file);
    checkSize(files.size, (size += file.bytes?.length ?? 0), place);
  };
  await readEntries(archive, place, ({ path, type, mode = 0 }, bytes) => {
    const names = path.split('/').filter((name) => name !== '' && name !== '.');
    if (path.startsWith('/') || names.includes('..')) refuse(path, "lies outside the task's folder");
    if (type !== 'File' && type !== 'Directory') refuse(path, 'is not a plain file or a folder');
    if (path.length > MAX_PATH_LENGTH) refuse(path, 'has a name over the limit of 1,000 characters');
    for (let depth = 1; depth <= names.length; depth++) {
      const isFile = type === 'File' && depth === names.length;
      const executable = isFile && (mode & 0o100) !== 0;
      add({ path: names.slice(0, depth).join('/'), bytes: isFile ? bytes : undefined, executable });
    }
  });
  return [...files.values()];
}

async function readEntries(archive: Buffer, place: string, take: (entry: ReadEntry, bytes: Buffer) => void) {
  try {
    const tar = await promisify(gunzip)(archive, { maxOutputLength: MAX_ARCHIVE_BYTES });
    if (COMPRESSED.test(tar.toString('hex', 0, 4))) throw new Error('it is compressed twice');
    await new Promise((resolve, reject) => {
      const parser = new Parser({ strict: true, brotli: false });
      const onEntry = (entry: ReadEntry): void => {
        const chunks: Buffer[] = [];
        entry.on('end', () => {
          try {
            take(entry, Buffer.concat(chunks));
          } catch (error) {
            parser.abort(error as Error);
          }
        });
        entry.on('data', (chunk) => chunks.push(chunk));
      };
      parser.on('entry', onEntry).on('error', reject).on('end', resolve);
      parser.on('ignoredEntry', () => reject(new Error('it holds an entry of an unknown kind')));
      parser.end(tar);
    });
  } catch (error) {
    if (error instanceof FleetError) throw error;
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') checkSize(0, Infinity, place);
    throw new FleetError(`is not a sound .tar.gz: ${messageOf(error)}`, { place });
  }
}
