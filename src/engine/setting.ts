import { dirname, resolve } from 'node:path';
import type { InventoryHost } from '../inventory/types.js';
import type { RunSetting } from '../scenario/build.js';
import { identifyProject, type Project } from '../scenario/project.js';
import { outsideScopes } from '../scenario/scope.js';
import { watch } from '../scenario/watched.js';
import { FleetError } from '../support/errors.js';
import { didYouMean } from '../support/suggest.js';
import type { Tags } from '../tags/match.js';
import { filterByTags } from '../tags/select.js';
import { Library } from '../tasks/library.js';
import type { Plan } from './plan.js';
import type { RunSpec } from './spec.js';

/** What every build sees of its run. */
export function runSetting(id: string, plan: Plan): RunSetting {
  const { spec, inventory, selected, config, secrets, user } = plan;
  let project = plan.project && Promise.resolve(plan.project);
  const byName = new Map([...inventory.hosts, ...selected].map((host) => [host.name, host]));
  // Thousands of builds ask the same question, and share the answer, so nobody may change it.
  const answers = new Map<string | undefined, InventoryHost[]>();
  const warned = new Set<string>();
  return {
    ...{ id, config, secrets, dryRun: spec.dryRun ?? false, sudo: spec.sudo ?? false },
    tasks: new Library(spec.repo),
    project: () => (project ??= projectOf(spec)),
    warn(message) {
      if (!warned.has(message)) outsideScopes(() => user.warn(message));
      warned.add(message);
    },
    hosts(expression) {
      let hosts = answers.get(expression);
      if (!hosts) {
        const all = [...byName.values()];
        hosts = (expression === undefined ? all : filterByTags(all, expression, 'the expression')).map((host) =>
          Object.freeze({ ...host, tags: Object.freeze(watch(copyOf(host.tags), 'run.hosts()[…].tags')) }),
        );
        answers.set(expression, hosts);
      }
      return [...hosts];
    },
    host(name) {
      const host = byName.get(name);
      if (host) return host;
      throw new FleetError(`the inventory has no host named "${name}"`, { remedy: didYouMean(name, byName.keys()) });
    },
  };
}

export function projectOf({ cwd, work }: RunSpec): Promise<Project> {
  return 'scenario' in work
    ? identifyProject(dirname(resolve(cwd, work.scenario)), resolve(cwd, work.scenario))
    : identifyProject(cwd);
}

/** On a worker, a tag that needs a secret is a getter, which is not to be called yet. */
function copyOf(tags: Tags): Tags {
  const properties = Object.getOwnPropertyDescriptors(tags);
  for (const property of Object.values(properties)) if (!property.get) property.value = structuredClone(property.value);
  return Object.defineProperties({}, properties);
}
