// Reads a line of authorized_keys as strictly as sshd, which passes over a line that it cannot read without a word.
import { createPublicKey } from 'node:crypto';

/** Options may hold anything inside quotes. */
const OPTIONS = String.raw`^\s*(?:((?:[^\s"#]|"(?:[^"\\]|\\.)*")+)\s+)?`;
const TYPE = String.raw`((?:ssh|ecdsa|sk)-[\w@.-]+)\s+`;
const BLOB = String.raw`(AAAA[A-Za-z\d+/]+=*)`;
const KEY_LINE = new RegExp(`${OPTIONS}${TYPE}${BLOB}(\\s.*|$)`);

const FLAG = '(no-)?(agent-forwarding|port-forwarding|pty|touch-required|user-rc|verify-required|x11-forwarding)';
const SETTINGS = [
  String.raw`(command|from|principals)="(\\"|[^"])*"`,
  String.raw`environment="\w+=(\\"|[^"])*"`,
  String.raw`expiry-time="\d{8}(\d{4}|\d{6})?(Z|UTC)?"`,
  String.raw`permitopen="[^"]+[:/][\w*-]+"`,
  'permitlisten="[^"]+"',
  String.raw`tunnel="(\d+|any)"`,
];
const OPTION = `(${FLAG}|restrict|cert-authority|${SETTINGS.join('|')})`;
const KNOWN_OPTIONS = new RegExp(`^${OPTION}(,+${OPTION})*,*$`, 'i');
const SHORTEST_RSA_BYTES = 1024 / 8;

/** For each type, whether these are the fields that follow the type's name in a key. */
const LAYOUTS: Record<string, (fields: Buffer[]) => boolean> = {
  'ssh-ed25519': (fields) => fields.length === 1 && fields[0]?.length === 32,
  'sk-ssh-ed25519@openssh.com': (fields) => fields.length === 2 && fields[0]?.length === 32,
  'ssh-rsa': (fields) => fields.length === 2 && (fields[1]?.length ?? 0) > SHORTEST_RSA_BYTES,
  'ssh-dss': (fields) => fields.length === 4,
  'ecdsa-sha2-nistp256': (fields) => fields.length === 2 && isPoint(256, fields),
  'ecdsa-sha2-nistp384': (fields) => fields.length === 2 && isPoint(384, fields),
  'ecdsa-sha2-nistp521': (fields) => fields.length === 2 && isPoint(521, fields),
  'sk-ecdsa-sha2-nistp256@openssh.com': (fields) => fields.length === 3 && isPoint(256, fields),
};

export interface PublicKey {
  line: string;
  options: string;
  type: string;
  blob: string;
  comment: string;
  /** Finds the same key in a file. */
  pattern: RegExp;
}

/** Undefined if the line does not even look like a key. */
export function parseKey(line: string): PublicKey | undefined {
  const [, options = '', type = '', blob, comment = ''] = KEY_LINE.exec(line) ?? [];
  if (!blob || line.includes('\r')) return undefined;
  const pattern = new RegExp(`${OPTIONS}${TYPE}${blob.replaceAll('+', '\\+')}(\\s|$)`);
  return { line, options, type, blob, comment, pattern };
}

/** Why sshd would not let this key in, as the end of a sentence about its line. */
export function faultOf({ options, type, blob, comment }: PublicKey): string | undefined {
  const bytes = Buffer.from(blob, 'base64');
  const [name, ...fields] = bytes.toString('base64') === blob ? fieldsOf(bytes) : [];
  if (!name || fields.length === 0) return 'is cut short, or has a space or a line break in its middle';
  if (name.toString() !== type) return `says ${type}, but holds a key of another type`;
  if (type.includes('-cert-')) return 'is a certificate: sshd takes the key of its authority, with cert-authority';
  if (LAYOUTS[type]?.(fields) === false) return 'is damaged, or is too short a key for sshd';
  if (options && !KNOWN_OPTIONS.test(options))
    return 'has an option that sshd does not know, or a value that it cannot read';
  const names = options.replace(/"(\\"|[^"])*"/g, '').toLowerCase();
  if (/\b(command|from|principals)=.*\b\1=/.test(names)) return 'has an option twice that sshd takes once';
  if (new RegExp(`${TYPE}AAAA[A-Za-z\\d+/]{40}`).test(comment)) return 'holds a second key, which would be a comment';
  return undefined;
}

/** A key is a row of fields, each after its length. Empty unless they fill it exactly. */
function fieldsOf(bytes: Buffer): Buffer[] {
  const fields: Buffer[] = [];
  let at = 0;
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt32BE(at);
    fields.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return at === bytes.length ? fields : [];
}

function isPoint(bits: number, [curve, point]: Buffer[]): boolean {
  const size = Math.ceil(bits / 8);
  if (curve?.toString() !== `nistp${bits}` || point?.length !== 2 * size + 1 || point[0] !== 4) return false;
  const x = point.toString('base64url', 1, size + 1);
  const y = point.toString('base64url', size + 1);
  try {
    createPublicKey({ format: 'jwk', key: { kty: 'EC', crv: `P-${bits}`, x, y } });
    return true;
  } catch {
    return false;
  }
}
