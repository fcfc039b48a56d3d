// Read from the store at each scrape, so that they hold across restarts and count runs that no server started.
import { Gauge, Registry } from 'prom-client';
import { type BuildStatus, ENDED_STATUSES } from '../../store/types.js';
import type { Service } from '../service.js';

export async function metricsOf({ projects, clock, poller }: Service): Promise<{ type: string; text: string }> {
  const registry = new Registry();
  const gauge = (name: string, help: string, ...labelNames: string[]): Gauge =>
    new Gauge({ name: `fleet_${name}`, help, labelNames, registers: [registry] });
  const runs = gauge('runs', 'Runs that are queued or running.', 'project', 'status');
  const success = gauge('last_run_success', 'Whether the last run that ended was ok.', 'project');
  const ended = gauge('last_run_end_timestamp_seconds', 'When the last run ended.', 'project');
  const duration = gauge('last_run_duration_seconds', 'How long the last run took.', 'project');
  const changed = gauge(
    'last_run_changed_steps',
    'Steps that changed something in the last run, or would have.',
    'project',
  );
  const builds = gauge('last_run_builds', 'Builds of the last run.', 'project', 'status');
  const next = gauge('next_run_timestamp_seconds', 'When the schedule is next due.', 'project');
  const polling = gauge(
    'scm_poll_success',
    'Whether the repository answered the last time that it was asked.',
    'project',
  );
  gauge('config_valid', 'Whether the latest edit of fleet.yaml is in use.').set(
    Number(projects.configError === undefined),
  );

  const unsettled = await projects.runs.unsettled();
  for (const one of projects.config.projects.values()) {
    const project = one.name;
    for (const status of ['queued', 'running']) {
      runs.set({ project, status }, unsettled.filter((run) => run.project === project && run.status === status).length);
    }
    const due = clock.nextOf(one);
    if (due !== undefined) next.set({ project }, due / 1000);
    if (one.scm) polling.set({ project }, Number(!poller.troubles.has(project)));
    const latest = await projects.runs.latest(project, 1, ENDED_STATUSES);
    for (const last of await projects.store.history.summarise(latest)) {
      success.set({ project }, Number(last.status === 'ok'));
      ended.set({ project }, (last.endedAt ?? 0) / 1000);
      duration.set({ project }, ((last.endedAt ?? 0) - last.createdAt) / 1000);
      changed.set({ project }, last.changed);
      for (const status of Object.keys(last.counts))
        builds.set({ project, status }, last.counts[status as BuildStatus] ?? 0);
    }
  }
  return { type: registry.contentType, text: await registry.metrics() };
}
