import { resolve } from 'node:path';
import type { Project } from './config/types.js';

/** Whether runs of two projects must not go at once. */
export function clash(a: Project, b: Project | undefined): boolean {
  if (!b) return false;
  return a.name === b.name || (a.queue !== undefined && a.queue === b.queue) || shareFiles(a, b);
}

export function shareFiles(a: Project, b: Project): boolean {
  const theirs = sharedFiles(b);
  return sharedFiles(a).some((path) => theirs.includes(path));
}

/** With no checkout of its own, its artifacts lie beside fleet.yaml, where another run could replace them. */
export function sharedFiles({ scm, artifacts, folder }: Project): string[] {
  return scm ? [] : [...artifacts.in, ...Object.values(artifacts.out)].map((path) => resolve(folder, path));
}
