import { settledLines } from '../engine/log-lines.js';
import type { BuildDocument } from '../engine/report.js';
import { ROLLED_BACK } from '../scenario/rollback.js';
import type { RunRecord } from '../store/types.js';
import { formatDuration } from '../support/duration.js';
import { quoteIfNeeded } from '../support/quote.js';
import { count } from '../support/text.js';
import { type FailureGroup, groupFailures } from './failures.js';
import { nameList } from './names.js';
import { changes, commandsToRun, countsOf, markOf, paintStatus, totals } from './status.js';
import { type Paint, safeLine } from './terminal.js';

const MOST_GROUPS = 5;
const MOST_SKIP_REASONS = 3;
const MOST_NAMES = 6;
const MOST_DRIFTED = 50;
const MOST_MESSAGE_LINES = 8;

type Build = Omit<BuildDocument, 'id'>;

interface Summarised {
  run: RunRecord;
  builds: Build[];
  durationMs: number;
  /** It is a `fleet exec`, where every host counts as changed. */
  command?: boolean;
  /** The hosts that fail a drift check. */
  drifted?: string[];
  /** Hosts whose failure has been shown already. */
  explained?: Set<string>;
}

/** The end of a run: what went wrong, the totals, and what to type next. Its length does not grow with the hosts. */
export function summary(about: Summarised, paint: Paint): string[] {
  const troubled = about.builds.filter(({ status }) => !['ok', 'queued', 'running'].includes(status));
  const groups = groupFailures(troubled.filter(({ name }) => !about.explained?.has(name)));
  const failures = groups.filter(({ status }) => status !== 'skipped');
  const skips = groups.filter(({ status }) => status === 'skipped');
  const example = failures[0]?.hosts[0] ?? troubled.find(({ status }) => status !== 'skipped')?.name;
  return [
    ...groupLines(failures, MOST_GROUPS, paint),
    ...skippedSteps(about, paint),
    ...groupLines(skips, MOST_SKIP_REASONS, paint),
    ...(about.run.error ? [...settledLines(about.run.error).map(safeLine), ''] : []),
    ...driftLines(about, paint),
    totalsLine(about, paint),
    ...(about.builds.length > 0 ? nextCommands(about, example, failures.length > MOST_GROUPS, paint) : []),
  ];
}

function groupLines(groups: FailureGroup[], most: number, paint: Paint): string[] {
  const lines = groups.slice(0, most).flatMap(({ status, hosts, message }) => {
    const what = paintStatus(
      status,
      paint,
      `${count(hosts.length, 'host')} ${status === 'timeout' ? 'timed out' : status}`,
    );
    const [cause = '', ...said] = settledLines(message).map((line) =>
      safeLine(line.length > 600 ? `${line.slice(0, 600)}…` : line),
    );
    const end = said.length < MOST_MESSAGE_LINES ? said : ['…', ...said.slice(2 - MOST_MESSAGE_LINES)];
    return [
      `${markOf(status, paint)} ${what}: ${paint('bold', nameList(hosts, MOST_NAMES))}`,
      `  ${cause}`,
      ...end.map((line) => `  ${paint('dim', '│')} ${line}`),
      '',
    ];
  });
  const rest = groups.slice(most).flatMap(({ hosts }) => hosts);
  if (rest.length === 0) return lines;
  const others = `${count(rest.length, 'more host')}, for ${count(groups.length - most, 'other reason')}`;
  return [...lines, `… ${others}: ${nameList(rest, MOST_NAMES)}`, ''];
}

/** The steps that a failure has stopped, so that a clean-up that did not run is seen. */
function skippedSteps({ run, builds }: Summarised, paint: Paint): string[] {
  const failed = run.dryRun ? [] : builds.filter(({ status }) => status !== 'ok');
  const skipped = failed.flatMap(({ steps }) => steps.filter(({ status }) => status === 'skipped'));
  if (skipped.length === 0) return [];
  const names = [...new Set(skipped.map(({ name }) => safeLine(name)))];
  // The last ones are those of `catch` and `finally`.
  const shown =
    names.length > MOST_NAMES ? [...names.slice(0, 2), `… ${names.length - 5} more`, ...names.slice(-3)] : names;
  return [
    `${markOf('skipped', paint)} ${count(skipped.length, 'step')} did not run:`,
    ...shown.map((name) => `  ${name}`),
    '',
  ];
}

function driftLines({ run, drifted = [] }: Summarised, paint: Paint): string[] {
  if (drifted.length === 0) return [];
  const what = `${count(drifted.length, 'host')} ${run.dryRun ? 'would change' : 'changed'}, and --fail-on-change is set`;
  return [`${markOf('failed', paint)} ${paint('red', what)}: ${paint('bold', nameList(drifted, MOST_DRIFTED))}`, ''];
}

function totalsLine({ run, builds, durationMs, command, drifted = [] }: Summarised, paint: Paint): string {
  const changed = builds.filter((build) => build.changed > 0);
  const steps = changed.reduce((sum, build) => sum + build.changed, 0);
  const where = steps > 0 ? ` on ${count(changed.length, 'host')}` : '';
  const commands = builds.reduce((sum, build) => sum + commandsToRun(build.steps), 0);
  // A step that failed may have changed something all the same.
  const unsure = steps === 0 && !run.dryRun && builds.some(({ status }) => status !== 'ok');
  const effect =
    command || unsure
      ? ''
      : `; ${paint(steps + commands > 0 ? 'yellow' : 'dim', changes(steps, run.dryRun, commands, where))}`;
  const name = `${run.dryRun ? 'Dry run' : 'Run'} ${paint('bold', run.id)}`;
  const time = `${run.status === 'ok' ? 'in' : run.status === 'running' ? 'for' : 'after'} ${formatDuration(durationMs)}`;
  const outcome = `${drifted.length > 0 ? paint('red', 'found drift') : paintStatus(run.status, paint)} ${time}`;
  return `${markOf(drifted.length > 0 ? 'failed' : run.status, paint)} ${name} ${outcome}: ${builds.length > 0 ? totals(countsOf(builds), paint) + effect : 'no builds'}`;
}

function nextCommands({ run, builds }: Summarised, host: string | undefined, cut: boolean, paint: Paint): string[] {
  const { id, status } = run;
  if (status === 'ok') return [];
  const going = status === 'running' || status === 'queued';
  const commands: [string, string][] = [];
  if (cut) commands.push([`fleet show ${id}`, 'list every host']);
  if (host !== undefined) commands.push([`fleet logs ${id} ${hostFlag(host)}`, 'read its log']);
  if (going) commands.push([`fleet watch ${id}`, 'follow it'], [`fleet cancel ${id}`, 'stop it']);
  else {
    if (!builds.some(({ error }) => error?.includes(ROLLED_BACK)))
      commands.push([`fleet resume ${id}`, 'go on from where each host stopped']);
    commands.push([`fleet retry ${id}`, 'start those hosts again']);
  }
  const width = Math.min(44, Math.max(...commands.map(([text]) => text.length)));
  return commands.map(([text, meaning]) => `  ${paint('cyan', text.padEnd(width))}  ${paint('dim', `# ${meaning}`)}`);
}

/** Safe to paste into a shell. */
function hostFlag(host: string): string {
  const name = safeLine(host);
  return `--host${name.startsWith('-') ? '=' : ' '}${quoteIfNeeded(name)}`;
}
