import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import type { RunSpec } from '../../engine/spec.js';
import { parseTags } from '../../inventory/record-tags.js';
import { quoteAll } from '../../support/quote.js';
import type { Selection } from '../../tags/select.js';
import type { Program, Project, ProjectLink } from '../config/types.js';
import type { Run } from '../request.js';
import { scmVariables } from './environment.js';

/** What a project's run asks of the engine. `cwd` is its checkout, or else the folder of fleet.yaml. */
export function specOf(project: Project, link: ProjectLink | undefined, run: Run, cwd: string): RunSpec {
  const { work, folder, selection } = project;
  const { narrow = {}, stash } = run.request;
  const find = (path: string): string | undefined => [cwd, folder].map((one) => resolve(one, path)).find(existsSync);
  const settings = { ...project.settings, ...run.request.settings };
  for (const key of ['config', 'watch'] as const) {
    const path = settings[key];
    if (path !== undefined) settings[key] = find(relative(folder, path)) ?? path;
  }
  const tags = [link?.tags, narrow.tags].filter((part) => part !== undefined).join() || undefined;
  const asked: Selection = { tags, limit: narrow.limit, set: { ...narrow.set, ...scmVariables(project, run) } };
  const common = { ...settings, cwd, stash, project: run.id };
  if ('command' in work) {
    // There is nothing to select among, so every tag is set.
    const set = { ...parseTags(selection.tags, 'tags'), ...selection.set, ...parseTags(tags, 'tags'), ...asked.set };
    return {
      ...common,
      work: { command: shellText(work.command, project, cwd) },
      selection: { sources: ['localhost'], set },
    };
  }
  const sources = (link?.hosts ?? selection.sources).map((source) =>
    source === 'localhost' ? source : (find(source) ?? source),
  );
  return {
    ...common,
    work: { scenario: find(work.scenario) ?? work.scenario },
    selection: { ...selection, sources, narrow: asked },
  };
}

/** A program given by a relative path may be in the checkout, or beside fleet.yaml. */
export function shellText(program: Program, { folder }: Project, cwd: string): string {
  if (typeof program === 'string') return program;
  const [first = '', ...args] = program;
  const beside = first.includes('/') && !existsSync(resolve(cwd, first)) && existsSync(resolve(folder, first));
  return quoteAll([beside ? resolve(folder, first) : first, ...args]);
}
