import { createHmac, randomBytes } from 'node:crypto';
import { closeSync, fstatSync, mkdirSync, openSync, readSync, statSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { remember } from '../../support/collections.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { ConnectError } from '../types.js';
import { readText } from './files.js';
import { type Matcher, matcherOf } from './patterns.js';
import { ROUTED } from './target.js';

export interface Entry {
  type: string;
  /** In base64. */
  key: string;
  file: string;
  line: number;
  matches: Matcher;
}

/** Hashed names can only be searched one by one. Past this many, that costs more than a handshake. */
const FEW_HASHED = 300;

/** One known_hosts file, indexed so that a known host costs the same however long the file is. */
export class KnownHostsFile {
  authorities: Entry[] = [];
  revoked: Entry[] = [];
  private byName = new Map<string, Entry[]>();
  private byKey = new Map<string, Entry[]>();
  private wild: Entry[] = [];
  private hashed: Entry[] = [];
  private searched = new Map<string, Entry[]>();
  private lines = 0;
  private version?: string;
  /** Keys accepted here, which hold for this run even if the file cannot be written. */
  private readonly accepted = new Map<string, Entry>();

  constructor(readonly path: string) {
    this.refresh();
  }

  /** Reads the file again if someone else has changed it. */
  refresh(): void {
    let text = '';
    try {
      const version = versionOf(statSync(this.path));
      if (version === this.version) return;
      text = readText(this.path);
      this.version = version;
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR')
        throw new ConnectError('setup', `cannot read ${this.path}: ${messageOf(error)}`, 'Make it a readable file.');
      if (this.version === undefined) return;
      this.version = undefined;
    }
    [this.authorities, this.revoked, this.wild, this.hashed] = [[], [], [], []];
    [this.byName, this.byKey, this.searched] = [new Map(), new Map(), new Map()];
    const lines = text.split(/\r\n?|\n/);
    for (const [index, line] of lines.entries()) this.index(line, index + 1);
    this.lines = lines.at(-1) === '' ? lines.length - 1 : lines.length;
  }

  vouches(name: string, key: string): boolean {
    if (this.accepted.get(name)?.key === key || this.byName.get(name)?.some((entry) => entry.key === key)) return true;
    return this.byKey.get(key)?.some((entry) => entry.matches(name)) ?? false;
  }

  /** With `quickly`, a long list of hashed names is left out unless it has been searched for this name before. */
  entriesFor(name: string, quickly = false): Entry[] {
    const skip = quickly && this.hashed.length > FEW_HASHED && !this.searched.has(name);
    const hashed = skip ? [] : remember(this.searched, name, () => this.hashed.filter((entry) => entry.matches(name)));
    const own = this.accepted.get(name);
    const wild = this.wild.filter((entry) => entry.matches(name));
    return [...(this.byName.get(name) ?? []), ...wild, ...hashed, ...(own ? [own] : [])];
  }

  /** One write in append mode, so that lines from several processes never mix. */
  add(name: string, type: string, key: string, hash: boolean): void {
    this.accepted.set(name, { type, key, file: this.path, line: ++this.lines, matches: (other) => other === name });
    mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    const fd = openSync(this.path, 'a+', 0o600);
    try {
      const before = fstatSync(fd);
      const ends = Buffer.from('\0\n');
      if (before.size > 0) {
        readSync(fd, ends, 0, 1, 0);
        readSync(fd, ends, 1, 1, before.size - 1);
      }
      if (ends.readUInt8(0) >= 0xfe) throw new Error('it is in UTF-16; save it as UTF-8');
      const salt = randomBytes(20);
      const field = hash ? `|1|${salt.toString('base64')}|${digest(salt, name)}` : name;
      const written = writeSync(fd, `${ends[1] === 10 ? '' : '\n'}${field} ${type} ${key}\n`);
      const after = fstatSync(fd);
      const wasCurrent = before.size === 0 || versionOf(before) === this.version;
      if (wasCurrent && after.size === before.size + written) this.version = versionOf(after);
    } finally {
      closeSync(fd);
    }
  }

  private index(text: string, line: number): void {
    const words = text.trim().split(/\s+/);
    const marker = words[0]?.startsWith('@') ? words.shift() : undefined;
    const [names, type, key] = words;
    if (!names || !type || !key?.startsWith('AAAA') || names.startsWith('#')) return;
    const [, salt, hash] = /^\|1\|([^|]+)\|(.+)$/.exec(names) ?? [];
    const bytes = salt && Buffer.from(salt, 'base64');
    const patterns = names.toLowerCase().split(',');
    const fits = matcherOf(patterns);
    // A pattern such as `*` would fit a routed name too, but was not written for the route.
    const plain: Matcher = (name) => (name.startsWith(ROUTED) ? patterns.includes(name) : fits(name));
    const matches: Matcher = bytes ? (name) => digest(bytes, name) === hash : plain;
    const entry = { type, key, file: this.path, line, matches };
    if (marker === '@revoked') this.revoked.push(entry);
    if (marker === '@cert-authority') this.authorities.push(entry);
    if (marker) return;
    if (bytes || /[*?!]/.test(names)) {
      (bytes ? this.hashed : this.wild).push(entry);
      remember(this.byKey, key, () => []).push(entry);
    } else for (const name of patterns) remember(this.byName, name, () => []).push(entry);
  }
}

function digest(salt: Buffer, name: string): string {
  return createHmac('sha1', salt).update(name).digest('base64');
}

function versionOf({ ino, size, mtimeMs }: { ino: number; size: number; mtimeMs: number }): string {
  return `${ino} ${size} ${mtimeMs}`;
}
