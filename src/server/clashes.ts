import { resolve } from 'node:path';
import type { Project } from './config/types.js';

/** Whether runs of two projects must not go at once. */
export function clash(a: Project, b: Project | undefined): boolean {
  if (!b) return false;
  return a.name === b.name || (a.queue !== undefined && a.queue === b.queue) || shareFiles(a, b);
}

function shareFiles(a: Project, b: Project): boolean {
  const theirs = sharedFiles(b);
  return sharedFiles(a).some((path) => theirs.includes(path));
}

/** With no checkout of its own, its artifacts lie beside fleet.yaml, where another run could replace them. */
function sharedFiles({ scm, artifacts, folder }: Project): string[] {
  return scm ? [] : [...artifacts.in, ...Object.values(artifacts.out)].map((path) => resolve(folder, path));
}

/** A dry run makes none, but it takes them, and its hooks run. */
export function usedFiles(project: Project, dryRun = false): string[] {
  const { artifacts, pre, failed, post } = project;
  return !dryRun || artifacts.in.length > 0 || (pre ?? failed ?? post) ? sharedFiles(project) : [];
}
