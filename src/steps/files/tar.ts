// A tar stream whose size is known beforehand, and whose names are any bytes. Libraries offer neither.
import type { Entry } from './tree-source.js';

const BLOCK = 512;
const NAME_FIELD = 100;
const CHUNK = 256 * 1024;
const TYPE_FLAGS = { file: '0', link: '2', directory: '5' };

export function tarOf(members: Entry[]): { size: number; chunks: AsyncIterable<Buffer> } {
  const size = members.reduce((sum, member) => sum + headersOf(member).length + padded(sizeOf(member)), 2 * BLOCK);
  return { size, chunks: inChunks(piecesOf(members)) };
}

async function* piecesOf(members: Entry[]): AsyncIterable<Buffer> {
  for (const member of members) {
    yield headersOf(member);
    if (member.type === 'file') yield* member.content.chunks();
    yield Buffer.alloc(padded(sizeOf(member)) - sizeOf(member));
  }
  yield Buffer.alloc(2 * BLOCK);
}

/** Each write becomes a packet of its own, so small pieces are joined. */
async function* inChunks(pieces: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  let size = 0;
  for await (const piece of pieces) {
    held.push(piece);
    size += piece.length;
    if (size < CHUNK) continue;
    yield Buffer.concat(held);
    [held, size] = [[], 0];
  }
  yield Buffer.concat(held);
}

function headersOf(member: Entry): Buffer {
  const target = member.type === 'link' ? member.target : '';
  const own = header(TYPE_FLAGS[member.type], member.name, sizeOf(member), target, member.mode);
  return Buffer.concat([...longName('K', target), ...longName('L', member.name), own]);
}

/** GNU's extension, which busybox reads too. */
function longName(flag: string, name: string): Buffer[] {
  if (name.length < NAME_FIELD) return [];
  const body = Buffer.alloc(padded(name.length + 1));
  body.write(name, 'latin1');
  return [header(flag, '././@LongLink', name.length + 1, '', 0), body];
}

function header(flag: string, name: string, size: number, target: string, mode: number): Buffer {
  const block = Buffer.alloc(BLOCK);
  const number = (value: number, at: number, width: number): void => {
    const octal = value.toString(8).padStart(width - 1, '0');
    if (octal.length < width) block.write(octal, at);
    else block.fill(0x80, at, at + 1).writeUIntBE(value, at + width - 6, 6);
  };
  block.write(name, 0, NAME_FIELD, 'latin1');
  number(mode, 100, 8);
  number(0, 108, 8);
  number(0, 116, 8);
  number(size, 124, 12);
  number(0, 136, 12);
  block.write(`        ${flag}`, 148);
  block.write(target, 157, NAME_FIELD, 'latin1');
  block.write('ustar  ', 257);
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  block.write(`${checksum.toString(8).padStart(6, '0')}\0`, 148);
  return block;
}

const sizeOf = (member: Entry): number => (member.type === 'file' ? member.content.size : 0);
const padded = (size: number): number => Math.ceil(size / BLOCK) * BLOCK;
