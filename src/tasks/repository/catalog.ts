// A repository's index.json, and the order of versions.
import { parseJson } from '../../support/data-file.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { NAME, VERSION } from '../reference.js';

export const INDEX = 'index.json';
export const MAX_INDEX_BYTES = 16 * 2 ** 20;
const FORMAT = 1;

/** One published version of a task. */
export interface Release {
  name: string;
  version: string;
  description: string;
  sha256: string;
}

export function idOf({ name, version }: Pick<Release, 'name' | 'version'>): string {
  return `${name}@${version}`;
}

/** Never read from the index, which so cannot point outside its repository. */
export function archivePath({ name, version }: Pick<Release, 'name' | 'version'>): string {
  return `archives/${name}/${version}.tar.gz`;
}

export function parseIndex(text: string, place: string): Release[] {
  const data = /^\s*</.test(text) ? undefined : parseJson(text, place);
  if (isObject(data) && typeof data.format === 'number' && data.format > FORMAT) {
    throw new FleetError('was written by a newer fleet', { place, remedy: 'Upgrade fleet.' });
  }
  if (!isObject(data) || data.format !== FORMAT || !Array.isArray(data.tasks)) {
    throw new FleetError('is not the index of a task repository', { place, remedy: 'Check the address.' });
  }
  return data.tasks.map((entry, at) => {
    const release = releaseOf(entry);
    if (release) return release;
    throw new FleetError(`entry ${at + 1} needs a valid name, version, description and sha256`, { place });
  });
}

export function formatIndex(releases: Release[]): string {
  return `${JSON.stringify({ format: FORMAT, tasks: releases.toSorted(inOrder) }, null, 2)}\n`;
}

export function releaseOf(entry: unknown): Release | undefined {
  const { name, version, description, sha256 } = isObject(entry) ? entry : {};
  const fits = (value: unknown, pattern: RegExp): value is string => typeof value === 'string' && pattern.test(value);
  if (!fits(name, NAME) || !fits(version, VERSION) || !fits(sha256, /^[\da-f]{64}$/)) return undefined;
  return typeof description === 'string' ? { name, version, description, sha256 } : undefined;
}

/** The highest version. A pre-release counts only when there is nothing else. */
export function newest<Item extends Release>(releases: Item[]): Item | undefined {
  const sorted = releases.toSorted(inOrder);
  return sorted.findLast(({ version }) => !version.includes('-')) ?? sorted.at(-1);
}

/** By name, then from the lowest version to the highest, as Semantic Versioning orders them. */
export function inOrder(a: Release, b: Release): number {
  if (a.name !== b.name) return a.name < b.name ? -1 : 1;
  const [[coreA = '', labelA], [coreB = '', labelB]] = [a.version.split(/-(.*)/), b.version.split(/-(.*)/)];
  const labels = labelA && labelB ? compareParts(labelA, labelB) : Number(!labelA) - Number(!labelB);
  return compareParts(coreA, coreB) || labels;
}

function compareParts(a: string, b: string): number {
  // Padded and marked, numbers sort by their value and before words.
  const key = (text: string): string =>
    text
      .split('.')
      .map((part) => (/^\d+$/.test(part) ? `0${part.padStart(50, '0')}` : `1${part}`))
      .join(' ');
  return Number(key(a) > key(b)) - Number(key(a) < key(b));
}
