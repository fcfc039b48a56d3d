import { addSecrets } from '../engine/plan.js';
import { documentOf, readReport } from '../engine/report.js';
import { openStore } from '../store/store.js';
import { WHOLE_RUN } from '../store/types.js';
import { displayPath } from '../support/call-site.js';
import { FleetError, messageOf } from '../support/errors.js';
import { Secrets } from '../support/secrets.js';
import { blameUserCode, importUserModule } from '../support/user-module.js';
import { publicEnvironment } from '../transport/local.js';
import type { Notification, Project } from './config/types.js';
import { OWN_PROCESS, runProgram } from './programs.js';
import type { Projects } from './projects.js';
import type { Run } from './request.js';
import { environmentOf, exitCodeOf, withDryRun } from './run/environment.js';

const LIMIT_MS = 60_000;

export interface ModuleOrder {
  file: string;
  id: string;
  about: object;
}

/** Sends a run's notifications. One that fails is logged, and changes nothing else. */
export async function notify(projects: Projects, project: Project, run: Run): Promise<void> {
  const due = project.notify.filter(({ when }) => when === 'always' || (when === 'success') === (run.status === 'ok'));
  if (due.length === 0) return;
  const { key, error, request } = run;
  const text = `${project.name}: run ${run.id} ${run.status}`;
  const about = { project: project.name, key, description: request.description ?? '', error, text };
  const input = JSON.stringify({ ...documentOf(await readReport(projects.store.history, run)), ...about });
  const outcome = { RUN_STATUS: run.status, RUN_EXIT_CODE: String(exitCodeOf(run)) };
  const own = withDryRun(await environmentOf(projects.runs, run, project), run.dryRun);
  const env = { ...publicEnvironment(), ...own, ...outcome };
  const options = { cwd: project.folder, env, limitMs: LIMIT_MS };

  function send({ webhook, command, module }: Notification): Promise<unknown> {
    if (webhook) return post(webhook, input);
    if (command)
      return runProgram(typeof command === 'string' ? ['sh', '-c', command] : command, { ...options, input });
    return runProgram(OWN_PROCESS, {
      ...options,
      input: JSON.stringify({ notify: { file: module, id: run.id, about } }),
    });
  }

  const sent = due.map((one) =>
    send(one).catch(async (error) => {
      // The rest of a webhook's URL is often its password.
      const way = one.webhook ? `webhook to ${new URL(one.webhook).host}` : one.module ? 'module' : 'command';
      const message = `the notify ${way} failed: ${await masked(messageOf(error), project)}`;
      projects.log(`${project.name}: ${message}`);
      await projects.runs.note(run, WHOLE_RUN, message);
    }),
  );
  await Promise.all(sent);
}

/** If the project's secrets cannot be read, what the program said is left out. */
async function masked(message: string, { settings }: Project): Promise<string> {
  const secrets = new Secrets();
  return addSecrets(secrets, settings.secrets, { warn() {} }).then(
    () => secrets.mask(message),
    () => message.split('\n')[0] ?? '',
  );
}

async function post(webhook: string, body: string): Promise<void> {
  const url = new URL(webhook);
  const login = Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString('base64');
  const headers = { 'content-type': 'application/json', ...(url.username && { authorization: `Basic ${login}` }) };
  Object.assign(url, { username: '', password: '' });
  const request = { method: 'POST', body, headers, redirect: 'manual', signal: AbortSignal.timeout(LIMIT_MS) } as const;
  const response = await fetch(url, request).catch((error) => Promise.reject(error.cause ?? error));
  await response.body?.cancel();
  if (!response.ok) throw new FleetError(`it answered ${response.status}`);
}

export async function callModule({ file, id, about }: ModuleOrder): Promise<void> {
  const { history } = await openStore({ answered: true });
  const { default: work } = await importUserModule(file);
  if (typeof work !== 'function')
    throw new FleetError('the default export is not a function', { place: displayPath(file) });
  const report = await readReport(history, await history.run(id));
  try {
    await work({ ...report, ...about });
  } catch (error) {
    throw blameUserCode(error, file);
  }
}
