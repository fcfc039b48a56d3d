// The variables of a project's run.
import type { RunSpec } from '../../engine/spec.js';
import { takeCredentials } from '../../steps/files/url.js';
import type { ProjectRuns } from '../../store/project-runs.js';
import { ENDED_STATUSES } from '../../store/types.js';
import { FleetError } from '../../support/errors.js';
import { Secrets } from '../../support/secrets.js';
import type { Project, ProjectLink, ServerConfig } from '../config/types.js';
import type { Run, RunRequest } from '../request.js';

/** How many runs back to look for one that has ended. */
const LOOK_BACK = 20;

export async function environmentOf(
  runs: ProjectRuns<RunRequest>,
  run: Run,
  project: Project,
  link?: ProjectLink,
): Promise<Record<string, string>> {
  const ended = await runs.latest(run.project, LOOK_BACK, ENDED_STATUSES);
  const previous = ended.find(({ seq }) => seq < run.seq);
  const time = (at: number | null | undefined): string => (at ? new Date(at).toISOString() : '');
  return {
    CI: 'true',
    ...project.env,
    ...link?.env,
    JOB_NAME: project.name,
    RUN_ID: run.id,
    PREVIOUS_RUN_ID: previous?.id ?? '',
    PREVIOUS_RUN_START_TIME: time(previous?.createdAt),
    PREVIOUS_RUN_STOP_TIME: time(previous?.endedAt),
    PREVIOUS_RUN_EXIT_CODE: previous ? String(exitCodeOf(previous)) : '',
    ...scmVariables(project, run),
  };
}

/** A project may have a DRY_RUN of its own, which must not make a hook of a dry run act. */
export function withDryRun(env: Record<string, string>, dryRun = false): Record<string, string> {
  return { ...env, DRY_RUN: dryRun ? 'true' : (env.DRY_RUN ?? '') };
}

export function commandVariables({ work, selection }: RunSpec): Record<string, string> {
  return 'command' in work ? { FLEET_TAGS: JSON.stringify(selection.set) } : {};
}

export function scmVariables({ scm }: Project, { request: { sha, branch = '' } }: Run): Record<string, string> {
  if (!scm || !sha) return {};
  return { SCM_URL: takeCredentials(scm.url, new Secrets())?.url ?? scm.url, SCM_BRANCH: branch, SCM_SHA: sha };
}

export function exitCodeOf({ status, exitCode }: Run): number {
  if (status === 'ok') return 0;
  return status === 'failed' ? exitCode || 1 : 130;
}

/** The entry in fleet.yaml that started a run. Its variables are not stored, since they may be secret. */
export function linkOf(config: ServerConfig, { project, request: { link } }: Run): ProjectLink | undefined {
  if (!link) return undefined;
  const entry = config.projects.get(link.project)?.[link.role].filter(({ name }) => name === project)[link.nth - 1];
  if (entry) return entry;
  throw new FleetError(`${link.project} no longer has ${project} in ${link.role}`, { place: config.source });
}
