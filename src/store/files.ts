import { buffer } from 'node:stream/consumers';
import { FleetError } from '../support/errors.js';
import type { Database } from './database.js';
import type { StoredRun } from './rows.js';
import { CARGO } from './types.js';

export const MAX_STORED_FILE_BYTES = 256 * 2 ** 20;

/** One name, which is safe as the last part of a path. */
export const FILE_NAME = /^(?!\.\.?$)[^/\\\p{Cc}]{1,200}$/u;

const CHUNK_BYTES = 512 * 1024;

interface StoredFile {
  position: number;
  name: string;
  size: number;
}

/** Named files that belong to a run: to one of its builds, or to WHOLE_RUN. They are removed with it. */
export class Files {
  constructor(private readonly database: Database) {}

  /** Replaces any file of that name. Readers see the old file or the new one, never a part. */
  async put(
    { seq: run }: StoredRun,
    position: number,
    name: string,
    content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  ): Promise<void> {
    const blob = crypto.randomUUID();
    let size = 0;
    let place = 0;
    try {
      for await (const bytes of inChunks(content)) {
        size += bytes.length;
        if (size > MAX_STORED_FILE_BYTES) {
          throw new FleetError('a stored file may hold at most 256 MiB', {
            place: name,
            remedy: 'Pass a URL or a path instead.',
          });
        }
        await this.write((tx) => tx.insertInto('file_chunks').values({ run, blob, place, bytes }).execute());
        place++;
      }
    } catch (error) {
      await this.write((tx) =>
        tx.deleteFrom('file_chunks').where('run', '=', run).where('blob', '=', blob).execute(),
      ).catch(() => {});
      throw error;
    }
    await this.write(async (tx) => {
      await tx
        .deleteFrom('files')
        .where('run', '=', run)
        .where('position', '=', position)
        .where('name', '=', name)
        .execute();
      await tx.insertInto('files').values({ run, position, name, size, blob, chunks: place }).execute();
    });
  }

  /** Undefined when there is no such file. */
  async get(
    { seq: run }: StoredRun,
    position: number,
    name: string,
  ): Promise<{ size: number; chunks: AsyncIterable<Buffer> } | undefined> {
    const { db } = this.database;
    const file = await db
      .selectFrom('files')
      .select(['blob', 'size', 'chunks'])
      .where('run', '=', run)
      .where('position', '=', position)
      .where('name', '=', name)
      .executeTakeFirst();
    if (!file) return undefined;
    const chunksOf = db.selectFrom('file_chunks').select('bytes').where('run', '=', run).where('blob', '=', file.blob);
    async function* read(count: number): AsyncIterable<Buffer> {
      for (let place = 0; place < count; place++) {
        const row = await chunksOf.where('place', '=', place).executeTakeFirst();
        if (!row) throw new FleetError('its run was pruned while it was being read', { place: name });
        yield row.bytes;
      }
    }
    return { size: file.size, chunks: read(file.chunks) };
  }

  list({ seq: run }: StoredRun): Promise<StoredFile[]> {
    const files = this.database.db.selectFrom('files').select(['position', 'name', 'size']).where('run', '=', run);
    return files.where('position', '!=', CARGO).orderBy('position').orderBy('name').execute();
  }

  /** The whole of a file, in memory. */
  async read(run: StoredRun, position: number, name: string): Promise<Buffer | undefined> {
    const file = await this.get(run, position, name);
    return file && buffer(file.chunks);
  }

  async copy(from: StoredRun, to: StoredRun, position: number): Promise<void> {
    for (const { name } of (await this.list(from)).filter((file) => file.position === position)) {
      const file = await this.get(from, position, name);
      if (file) await this.put(to, position, name, file.chunks);
    }
  }

  /** For files that nobody is reading. */
  async remove({ seq: run }: StoredRun, position: number): Promise<void> {
    await this.write(async (tx) => {
      const blobs = tx.selectFrom('files').select('blob').where('run', '=', run).where('position', '=', position);
      await tx.deleteFrom('file_chunks').where('run', '=', run).where('blob', 'in', blobs).execute();
      await tx.deleteFrom('files').where('run', '=', run).where('position', '=', position).execute();
    });
  }

  private readonly write: Database['write'] = (work) =>
    this.database.write(work).catch((error) => Promise.reject(this.database.explain(error)));
}

async function* inChunks(content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncIterable<Buffer> {
  let held: Buffer = Buffer.alloc(0);
  for await (const bytes of content) {
    held = Buffer.concat([held, bytes]);
    for (; held.length >= CHUNK_BYTES; held = held.subarray(CHUNK_BYTES)) yield held.subarray(0, CHUNK_BYTES);
  }
  if (held.length > 0) yield held;
}
