import { createHash } from 'node:crypto';

/** Encodes SSH's field types: a number as uint32, a boolean as a byte, text and bytes with their length first. */
export function encode(...fields: (number | boolean | string | Buffer)[]): Buffer {
  return Buffer.concat(
    fields.flatMap((field) => {
      if (typeof field === 'boolean') return Buffer.of(Number(field));
      if (typeof field === 'number') return uint32(field);
      return [uint32(Buffer.byteLength(field)), typeof field === 'string' ? Buffer.from(field) : field];
    }),
  );
}

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** Reads those fields in turn. Throws a RangeError past the end. */
export class Fields {
  constructor(
    private readonly data: Buffer,
    private at = 0,
  ) {}

  byte(): number {
    return this.data.readUInt8(this.at++);
  }

  number(): number {
    this.at += 4;
    return this.data.readUInt32BE(this.at - 4);
  }

  bytes(): Buffer {
    const length = this.number();
    this.at += length;
    if (this.at > this.data.length) throw new RangeError('a field is cut short');
    return this.data.subarray(this.at - length, this.at);
  }

  text(): string {
    return this.bytes().toString();
  }
}

/** Returns a `data` listener that calls `take` with each whole length-prefixed packet. */
export function packetReader(take: (packet: Buffer) => void): (chunk: Buffer) => void {
  let held: Buffer = Buffer.alloc(0);
  return (chunk) => {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    while (held.length >= 4 && held.length >= 4 + held.readUInt32BE(0)) {
      const packet = held.subarray(4, 4 + held.readUInt32BE(0));
      held = held.subarray(4 + packet.length);
      take(packet);
    }
  };
}

/** The type that a public key starts with, such as `ssh-ed25519`. */
export function keyTypeOf(blob: Buffer): string {
  return blob.length < 4 ? '' : blob.toString('latin1', 4, 4 + blob.readUInt32BE(0));
}

/** As `ssh-keygen -l` shows it. */
export function fingerprintOf(blob: Buffer): string {
  return `SHA256:${createHash('sha256').update(blob).digest('base64').replace(/=+$/, '')}`;
}
