// What `fleet runs` and `fleet show` print.
import { settledLines, stepWord } from '../engine/log-lines.js';
import { driftedHosts, type RunDocument } from '../engine/report.js';
import type { RunSummary } from '../store/history.js';
import type { BuildRecord, RunRecord, StepRecord } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { changes, colourOf, commandsToRun, paintStatus, totals } from './status.js';
import { summary } from './summary.js';
import { type Paint, safeLine, table } from './terminal.js';

const unpainted: Paint = (_, text) => text;

export function runsTable(runs: RunSummary[], paint: Paint): string {
  const rows = runs.map((run) => [
    run.id,
    run.status,
    localTime(run.createdAt),
    formatDuration(durationOf(run)),
    totals(run.counts, unpainted),
    String(run.changed),
    firstLine(titleOf(run), 60),
  ]);
  const header = ['RUN', 'STATUS', 'STARTED', 'TIME', 'HOSTS', 'CHANGED', 'WHAT'];
  return table([header, ...rows], paint, (cell, column) => (column === 1 ? colourOf(cell) : undefined));
}

export function runsDocument(runs: RunSummary[]): object[] {
  return runs.map(({ id, status, title, dryRun, startedBy, createdAt, endedAt, counts, changed }) => ({
    ...{ id, status, title, dryRun, startedBy },
    startedAt: new Date(createdAt).toISOString(),
    endedAt: endedAt === null ? null : new Date(endedAt).toISOString(),
    ...{ counts, changed },
  }));
}

export function runPage(
  run: RunRecord,
  builds: BuildRecord[],
  report: RunDocument,
  failOnChange: boolean,
  paint: Paint,
): string {
  const drifted = failOnChange ? driftedHosts(report) : [];
  const rows = builds.map((build) => [
    build.name,
    build.status,
    String(build.changed),
    build.startedAt === null ? '' : formatDuration(buildTime(build)),
    firstLine(build.error ?? '', 80),
  ]);
  const header = ['HOST', 'STATUS', run.dryRun ? 'WOULD CHANGE' : 'CHANGED', 'TIME'];
  if (builds.some(({ error }) => error)) header.push('REASON');
  return [
    heading(run, paint),
    '',
    table([header, ...rows], paint, (cell, column) => (column === 1 ? colourOf(cell) : undefined)),
    '',
    ...summary({ run, builds: report.builds, drifted, durationMs: durationOf(run), command: isCommand(run) }, paint),
  ].join('\n');
}

export function buildPage(run: RunRecord, build: BuildRecord, steps: StepRecord[], paint: Paint): string {
  const rows = steps.map((step) => [stepWord(step.status, run.dryRun), formatDuration(step.durationMs), step.name]);
  const list = table([['STATUS', 'TIME', 'STEP'], ...rows], paint, (cell, at) =>
    at === 0 ? colourOf(cell) : undefined,
  );
  const outcome = `${paintStatus(build.status, paint)}, ${changes(build.changed, run.dryRun, commandsToRun(steps))}`;
  return [
    heading(run, paint),
    '',
    ...(steps.length > 0 ? [list, ''] : []),
    `${paint('bold', safeLine(build.name))} (${safeLine(build.endpoint)}): ${outcome} (${formatDuration(buildTime(build))})`,
    ...(build.error ? settledLines(build.error) : []).map((line) => `  ${safeLine(line)}`),
  ].join('\n');
}

export function durationOf({ createdAt, endedAt }: RunRecord): number {
  return Math.max(0, (endedAt ?? Date.now()) - createdAt);
}

function isCommand({ title }: RunRecord): boolean {
  return title.startsWith('exec ');
}

export function buildTime({ status, startedAt, durationMs }: BuildRecord): number {
  return Math.max(0, status === 'running' && startedAt !== null ? Date.now() - startedAt : durationMs);
}

function heading(run: RunRecord, paint: Paint): string {
  const origin = `Run ${run.id}, started ${localTime(run.createdAt)} by ${safeLine(run.startedBy)}`;
  return `${paint('bold', safeLine(titleOf(run)))}\n${paint('dim', origin)}`;
}

function titleOf({ title, dryRun }: RunRecord): string {
  return dryRun ? `(dry run) ${title}` : title;
}

function firstLine(text: string, most: number): string {
  const [line = ''] = settledLines(text);
  return line.length > most ? `${line.slice(0, most - 1)}…` : line;
}

function localTime(at: number): string {
  return new Date(at - new Date(at).getTimezoneOffset() * 60_000).toISOString().slice(0, 16).replace('T', ' ');
}
