// The text of a crontab: how a job is written in it, and which of its lines are the same job.
import { escapeCronCommand, escapeCronPercent } from '../support/escapes.js';
import { quote } from '../support/quote.js';
import { StepFailure } from './failure.js';
import type { Lines } from './files/lines.js';

/** busybox ends a command at any `#`. cronie ends it at a bare `%`; Debian's also turns `\\` into `\`. */
export type CronKind = 'busybox' | 'cronie' | 'vixie';

export interface Job {
  name: string;
  schedule: string;
  command: string;
}

const MARK = ' # fleet: ';
const ANSIBLE_MARK = '#Ansible: ';
const JOB = /^\s*(@\w+|(?:[\d*~]\S*\s+)(?:\S+\s+){3}\S+)\s+(.*?)\s*$/;
const WORDS: Record<string, string> = {
  '@yearly': '0 0 1 1 *',
  '@annually': '0 0 1 1 *',
  '@monthly': '0 0 1 * *',
  '@weekly': '0 0 * * 0',
  '@daily': '0 0 * * *',
  '@midnight': '0 0 * * *',
  '@hourly': '0 * * * *',
};

/** Makes the crontab hold the job once, in place of any line that is the same job. Returns warnings. */
export function putJob(lines: Lines, job: Job, kind: CronKind): string[] {
  const command = escapeFor(kind, job.command);
  const own = ownLines(lines, job.name, kind);
  const headers = ansibleHeaders(lines, job.name);
  const spellings = kind === 'busybox' ? [command, job.command] : [command];
  const sameCommand = lines
    .find(JOB)
    .filter((index) => spellings.some((spelling) => hasCommand(lines.get(index), spelling, job.name, kind)));
  const sameJob = sameCommand.filter((index) => timesOf(lines.get(index)) === timesOf(`${job.schedule} :`));
  const fromAnsible = headers.map((index) => index + 1);
  const [first, ...surplus] = [...new Set([...own, ...fromAnsible, ...sameJob])];
  const warnings = [
    ...fromAnsible
      .filter((index) => !sameCommand.includes(index))
      .map(() => `the job "${job.name}" takes the place of Ansible's job of that name, which had another command`),
    ...sameCommand
      .filter((index) => index !== first && !surplus.includes(index))
      .map((index) => `the crontab also runs this command at ${JOB.exec(lines.get(index))?.[1]}, and that job stays`),
  ];
  // Were it left, Ansible would take whatever line came after it for its own.
  const labels = sameJob.map((index) => index - 1).filter((index) => lines.get(index).startsWith(ANSIBLE_MARK));
  const text = `${scheduleFor(kind, job.schedule)} ${command}${markOf(job.name, kind)}`;
  if (first === undefined) lines.insert([text], {});
  else lines.set(first, text);
  lines.remove((index) => [...surplus, ...headers, ...labels].includes(index));
  return warnings;
}

/** Removes only what fleet has written. Returns warnings. */
export function removeJob(lines: Lines, name: string, kind: CronKind): string[] {
  const own = ownLines(lines, name, kind);
  lines.remove((index) => own.includes(index));
  return ansibleHeaders(lines, name).map(() => `Ansible's job "${name}" stays in the crontab: remove it by hand`);
}

function escapeFor(kind: CronKind, text: string): string {
  if (kind === 'busybox') return text.includes('#') ? withoutHashSigns(text) : text;
  return escapeCronCommand(text, kind === 'vixie');
}

/** The shell puts the command together again. */
function withoutHashSigns(command: string): string {
  const encoded = command.replaceAll('\\', '\\\\').replaceAll('#', '\\0043');
  return `eval "$(printf %b ${quote(encoded)})"`;
}

/** Undoes `withoutHashSigns` for a diff, where a secret is masked only in a form that is known. */
export function readable(crontab: Buffer): Buffer {
  const text = crontab
    .toString('latin1')
    .replace(/eval "\$\(printf %b '(.*)'\)"(?= # fleet: )/g, (_, encoded: string) =>
      encoded.replaceAll("'\\''", "'").replace(/\\\\|\\0043/g, (found) => (found === '\\\\' ? '\\' : '#')),
    );
  return Buffer.from(text, 'latin1');
}

/** busybox's crontab takes any schedule. Its crond misreads day 7, and some builds crash on `@daily`. */
function scheduleFor(kind: CronKind, schedule: string): string {
  if (kind !== 'busybox') return schedule;
  if (schedule.includes('~')) {
    throw new StepFailure("busybox's cron cannot read ~ in a schedule", { remedy: 'Give a number.', untouched: true });
  }
  return plainly(schedule);
}

/** In five fields, with names of three letters, and Sunday as 0. To busybox, a range may go round the end of the week. */
function plainly(schedule: string): string {
  if (schedule.startsWith('@')) return WORDS[schedule] ?? schedule;
  return schedule
    .replace(/([a-z]{3})[a-z]+/gi, '$1')
    .replace(/\S+$/, (days) => days.replace(/\b(0+|sun)-0*7\b/gi, '0-6').replace(/(?<![/\d])0*7\b/g, '0'));
}

/** A comment on the job's own line. A mark within the name gets a backslash, so that no name ends in another's mark. */
function markOf(name: string, kind: CronKind): string {
  return MARK + escapePercent(name, kind).replace(/(?<!\\)\\*# fleet: /g, '\\$&');
}

function escapePercent(name: string, kind: CronKind): string {
  return kind === 'busybox' ? name : escapeCronPercent(name);
}

function ownLines(lines: Lines, name: string, kind: CronKind): number[] {
  // The first release wrote a mark within a name as it is.
  const marks = [markOf(name, kind), ...(name.includes('\\# fleet: ') ? [] : [MARK + escapePercent(name, kind)])];
  return lines.find(/ # fleet: /).filter((index) => marks.some((mark) => lines.get(index).trimEnd().endsWith(mark)));
}

/** Ansible names a job in the line before it. */
function ansibleHeaders(lines: Lines, name: string): number[] {
  const isUnmarkedJob = (line: string): boolean => JOB.test(line.replace(/^#/, '')) && !line.includes(MARK);
  return lines.find(ANSIBLE_MARK + name).filter((index) => isUnmarkedJob(lines.get(index + 1)));
}

/** Whether a line runs this command, with at most a comment after it that gives the line to no other job of fleet's. */
function hasCommand(line: string, command: string, name: string, kind: CronKind): boolean {
  const found = JOB.exec(line)?.[2] ?? '';
  if (!found.startsWith(command)) return false;
  const rest = found.slice(command.length);
  return rest === '' || rest === markOf(name, kind) || (/^\s+#/.test(rest) && !rest.includes(MARK.trim()));
}

/** A job's schedule, in one spelling. */
function timesOf(line: string): string {
  const schedule = JOB.exec(line)?.[1] ?? '';
  return plainly(schedule)
    .replace(/\s+/g, ' ')
    .replace(/\b0+(?=\d)/g, '')
    .toLowerCase();
}
