// The scenario of `fleet task run`. Its result goes in the stash, from which --json takes it.
import { StepError } from '../scenario/errors.js';
import type { LoadedScenario } from '../scenario/load.js';
import type { Host, Stash } from '../scenario/types.js';
import { Library } from '../tasks/library.js';
import { parseReference } from '../tasks/reference.js';
import type { Settings } from '../tasks/settings.js';
import { documentOf, type RunDocument, type RunReport } from './report.js';

/** Half of what a stash holds, since a secret's placeholder may be longer than the secret. */
const ROOM = 512 * 1024;
/** In the order in which they get room. */
const NO_RESULT = { code: null, state: null, checks: null, captures: null, stdout: null, stderr: null };

export async function taskScenario(task: string, params: Settings, repo: string | undefined): Promise<LoadedScenario> {
  const reference = parseReference(task, process.cwd());
  // What is wrong with the task is found before any host is touched.
  await new Library(repo).load(reference);
  return {
    name: `task ${task}`,
    async main(host, run) {
      try {
        const result = await host.task('folder' in reference ? reference.folder : task, params, {
          name: `task ${task}`,
        });
        if (Object.keys(result.state).length > 0) host.log(`state: ${JSON.stringify(result.state)}`);
        if (!run.dryRun) keep(host, result);
      } catch (error) {
        if (error instanceof StepError && error.code !== undefined) keep(host, error);
        throw error;
      }
    },
  };
}

/** The run's document, with the task's result in each build. */
export function taskDocument(report: RunReport): RunDocument {
  const document = documentOf(report);
  const builds = document.builds.map((build, at) => ({ ...build, ...NO_RESULT, ...report.builds[at]?.stash }));
  return { ...document, builds };
}

function keep(host: Host, result: object): void {
  let room = ROOM;
  for (const key of Object.keys(NO_RESULT)) {
    const value = (result as Stash)[key] ?? null;
    const size = Buffer.byteLength(JSON.stringify(value));
    if (size <= room) [host.stash[key], room] = [value, room - size];
    else host.log(`the task's ${key} is too long for --json, which gives null for it`);
  }
}
