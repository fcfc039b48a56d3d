import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { types } from 'node:util';
import { displayPath } from '../support/call-site.js';
import { FleetError } from '../support/errors.js';
import { importUserModule, isModulePath } from '../support/user-module.js';
import type { Scenario } from './types.js';
import { NO_GENERATOR } from './user-function.js';

export interface LoadedScenario {
  /** What a host remembers its bootstrap by. */
  name: string;
  main: Scenario;
  bootstrap?: Scenario;
}

export async function loadScenario(file: string): Promise<LoadedScenario> {
  const place = displayPath(file);
  if (!existsSync(file)) {
    throw new FleetError('no such scenario', { place, remedy: 'Write it, or name another: fleet run SCENARIO' });
  }
  if (!isModulePath(file)) {
    throw new FleetError('a scenario is a TypeScript or JavaScript file', { place, remedy: 'Give a .ts or .js file.' });
  }
  const { default: main, bootstrap } = await importUserModule(file);
  if (typeof main !== 'function') {
    throw new FleetError('the default export is not a function', {
      place,
      remedy: 'A scenario has the form: export default async function (host, run) { … }',
    });
  }
  if (bootstrap !== undefined && typeof bootstrap !== 'function') {
    throw new FleetError('the bootstrap export is not a function', {
      place,
      remedy: 'It takes (host, run), as the scenario does.',
    });
  }
  for (const [name, exported] of Object.entries({ default: main, bootstrap })) {
    if (types.isGeneratorFunction(exported)) {
      throw new FleetError(`the ${name} export is a generator`, { place, remedy: NO_GENERATOR });
    }
  }
  return { name: basename(file), main: main as Scenario, bootstrap: bootstrap as Scenario | undefined };
}
