import { realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { readsAsFilter } from '../../inventory/record-tags.js';
import { is } from '../../steps/options.js';
import { displayPath } from '../../support/call-site.js';
import { parseData } from '../../support/data-file.js';
import { FleetError } from '../../support/errors.js';
import { isObject } from '../../support/json.js';
import { didYouMean } from '../../support/suggest.js';
import { decodeExactly, readBytes, tooLarge } from '../../support/text-file.js';
import { at, kind, mapping } from './fields.js';
import { readProject } from './project.js';
import { type Project, ROLES, type ServerConfig } from './types.js';

const MAX_BYTES = 2 ** 20;
const DEFAULT_MAX_RUNS = 4;

/** Reads and checks fleet.yaml. */
export async function readConfig(file: string): Promise<ServerConfig> {
  const bytes = await readBytes(file);
  // It names the projects in the store, so every way to the folder must give the same.
  const source = join(await realpath(dirname(file)), basename(file));
  const place = displayPath(source);
  if (bytes.length > MAX_BYTES) throw tooLarge(place, MAX_BYTES);
  const text = await decodeExactly(bytes, place);
  const data = mapping(
    (await parseData(text, 'yaml', place)) ?? {},
    { projects: is.object, maxRuns: kind.positive },
    place,
  );
  if (!isObject(data.projects)) {
    throw new FleetError('has no projects', { place, remedy: 'Example: projects: { web: { scenario: web.ts } }' });
  }
  const projects = new Map<string, Project>();
  for (const [name, value] of Object.entries(data.projects)) {
    if (!/^\w[\w.-]{0,99}$/.test(name)) {
      throw new FleetError(`"${name}" is not a project's name`, {
        place,
        remedy: 'Use letters, digits, ".", "_" and "-".',
      });
    }
    const project = readProject(name, value, dirname(source), `${place}: projects.${name}`);
    if (project.schedule !== undefined) {
      const { scheduleOf } = await import('../triggers/schedule.js');
      at(`${place}: projects.${name}.schedule`, () => scheduleOf(project)(Date.now()));
    }
    projects.set(name, project);
  }
  checkReferences(projects, place);
  refuseCycles(projects, place);
  return { source, projects, maxRuns: (data.maxRuns as number | undefined) ?? DEFAULT_MAX_RUNS };
}

function checkReferences(projects: Map<string, Project>, file: string): void {
  const artifacts = [...projects.values()].flatMap((project) => Object.keys(project.artifacts.out));
  for (const project of projects.values()) {
    const place = `${file}: projects.${project.name}`;
    if ('command' in project.work) checkOnlySet(project.selection.tags, project.name, `${place}.tags`);
    for (const role of ROLES) {
      for (const { name, hosts, tags } of project[role]) {
        const linked = projects.get(name);
        if (!linked)
          throw new FleetError(`there is no project "${name}"`, {
            place: `${place}.${role}`,
            remedy: didYouMean(name, projects.keys()),
          });
        if (hosts && 'command' in linked.work)
          throw new FleetError(`${name} is a command, and takes no hosts`, { place: `${place}.${role}` });
        if ('command' in linked.work) checkOnlySet(tags, name, `${place}.${role}`);
      }
    }
    const missing = project.artifacts.in.find((name) => !artifacts.includes(name));
    if (missing === undefined) continue;
    throw new FleetError(`no project has "${missing}" in its artifacts.out`, {
      place: `${place}.artifacts`,
      remedy: didYouMean(missing, artifacts),
    });
  }
}

function checkOnlySet(tags: string | undefined, name: string, place: string): void {
  if (!readsAsFilter(tags)) return;
  throw new FleetError(`${name} is a command, and has no hosts to narrow`, {
    place,
    remedy: 'Only set tags, as in version=2.',
  });
}

function refuseCycles(projects: Map<string, Project>, place: string): void {
  const cleared = new Set<string>();
  const path: string[] = [];
  function visit(name: string): void {
    if (cleared.has(name)) return;
    if (path.includes(name)) {
      throw new FleetError(
        `these projects would start one another for ever: ${[...path.slice(path.indexOf(name)), name].join(' -> ')}`,
        {
          place,
          remedy: 'Remove one of the links in before, after or downstream.',
        },
      );
    }
    path.push(name);
    for (const role of ROLES) for (const link of projects.get(name)?.[role] ?? []) visit(link.name);
    cleared.add(path.pop() ?? '');
  }
  for (const name of projects.keys()) visit(name);
}
