// A folder on the controller. Names are held one character to a byte, since they need not be UTF-8.
import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { displayPath } from '../../support/call-site.js';
import { FleetError, messageOf } from '../../support/errors.js';
import { type Content, contentOfFile } from './content.js';

/** `name` starts with `./`. */
export type Entry = { name: string; mode: number } & (
  | { type: 'directory' }
  | { type: 'link'; target: string }
  | { type: 'file'; content: Content }
);

export type FileEntry = Extract<Entry, { type: 'file' }>;

/** All that is in a folder, each directory before its content. Links are not followed. */
export function readTree(root: string): Entry[] {
  const entries: Entry[] = [];
  const prefix = Buffer.from(`${root}/`);
  const pathOf = (name: string): Buffer => Buffer.concat([prefix, Buffer.from(name.slice(2), 'latin1')]);
  function walk(folder: string): void {
    for (const base of readdirSync(pathOf(folder), 'latin1').sort()) {
      const name = `${folder}/${base}`;
      const path = pathOf(name);
      const stats = lstatSync(path);
      const { mode } = stats;
      if (stats.isSymbolicLink()) entries.push({ name, mode, type: 'link', target: readlinkSync(path, 'latin1') });
      else if (stats.isFile()) entries.push({ name, mode, type: 'file', content: contentOfFile(path, stats) });
      else if (stats.isDirectory()) {
        entries.push({ name, mode, type: 'directory' });
        walk(name);
      } else throw new FleetError(`${displayPath(path.toString())} is not a file, a directory or a link`);
    }
  }
  try {
    walk('.');
  } catch (error) {
    throw error instanceof FleetError ? error : new FleetError(`cannot read ${displayPath(root)}: ${messageOf(error)}`);
  }
  return entries;
}

export const parentOf = (name: string): string => name.slice(0, name.lastIndexOf('/'));

/** A name as people read it. */
export const shown = (name: string): string => Buffer.from(name.slice(2), 'latin1').toString();
