import { closeSync, readFileSync, rmSync } from 'node:fs';
import { createOutput, outputFileOf } from '../../store/home.js';
import { WHOLE_RUN } from '../../store/types.js';
import { messageOf } from '../../support/errors.js';
import type { Project } from '../config/types.js';
import { startDetached } from '../programs.js';
import type { Projects } from '../projects.js';
import type { Run } from '../request.js';
import { linkOf } from './environment.js';

/** A claim that no process has taken over by now was lost, as in a long outage. One that still comes finds it void. */
export const START_MS = 60_000;

/** Starts the process of a run that has been claimed. It does not depend on this one from then on. */
export function launchRun(projects: Projects, run: Run, project: Project, claim: string): void {
  const { config, runs, log } = projects;
  const file = outputFileOf(run.id);
  const launchedAt = Date.now();

  async function gone(trouble: string): Promise<void> {
    // Its claim has lapsed, so the run is another process's, or soon will be.
    const lapsed = Date.now() - launchedAt >= START_MS;
    const now = await runs.of(run);
    if (now?.stage === 'starting' && now.owner === claim && !lapsed)
      await runs.end(now, 'failed', `it could not be started: ${trouble}`);
    else if (now) await runs.note(now, WHOLE_RUN, `the run's process ended early: ${trouble}`);
  }
  const report = (trouble: string): void => void gone(trouble).catch((error) => log(messageOf(error)));

  try {
    const makers = project.artifacts.in.map((name) => [
      name,
      [...config.projects.values()]
        .filter(({ artifacts }) => Object.hasOwn(artifacts.out, name))
        .map((one) => one.name),
    ]);
    const order = {
      source: config.source,
      seq: run.seq,
      claim,
      project,
      link: linkOf(config, run),
      makers: Object.fromEntries(makers),
    };
    const output = createOutput(file);
    const child = startDetached({ run: order }, output);
    closeSync(output);
    child.on('error', (error) => report(error.message));
    child.on('exit', (code, signal) => {
      // Only a crash writes there, and what it writes is not masked, so it stays out of the store.
      const silent = readOrEmpty(file) === '';
      if (silent) rmSync(file, { force: true });
      if (code !== 0) report(`${signal ?? `exit code ${code}`}${silent ? '' : `; see ${file}`}`);
    });
  } catch (error) {
    report(messageOf(error));
  }
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}
