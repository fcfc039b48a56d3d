import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';
import { printBytes, sh } from '../support/quote.js';
import { type CronKind, type Job, putJob, readable, removeJob } from './crontab.js';
import { commandFailure } from './failure.js';
import { showDiff } from './files/diff.js';
import { Lines } from './files/lines.js';
import { applyIfCurrent, OUTDATED, retryIfOutdated, WRITE_LOCK } from './files/write-lock.js';
import { checkOptions, checkValue, type Field, type Fields, is } from './options.js';
import { loginProbe, probeFor, singleProbe } from './probe.js';
import { type Step, type StepContext, type StepOptions, type StepResult, stateStep } from './step.js';

export interface CronOptions extends StepOptions {
  /** Five fields such as `'30 2 * * *'`, or a word such as `'@daily'`. Needed unless `state` is `'absent'`. */
  schedule?: string;
  /** One line of shell text. A `%` or a backslash needs no escape for cron. Needed unless `state` is `'absent'`. */
  command?: string;
  /** Whose crontab it goes in. The default is whoever the step runs as. */
  user?: string;
  state?: 'present' | 'absent';
}

export interface CronSteps {
  /**
   * Keeps one job in a crontab, with its name in a comment. The same job, if Ansible or a person has put it there, is
   * taken over. Other jobs are kept.
   *
   * @example
   * host.cron('backup', { schedule: '30 2 * * *', command: 'pg_dump app >/backups/$(date +%F).sql', user: 'postgres' });
   */
  cron(name: string, options: CronOptions): Promise<StepResult>;
}

const LINE: Field = { schema: is.matching(/^ *[^\s\0][^\0\r\n]*$/), expects: 'one line of text', definite: true };

const FIELDS: Fields<CronOptions> = {
  schedule: {
    schema: is.matching(
      /^(@(reboot|yearly|annually|monthly|weekly|daily|midnight|hourly)|([\d*,/~-]+ +){3}[\w*,/~-]+ +[\w*,/~-]+)$/,
    ),
    expects: "five fields such as '30 2 * * *', or a word such as '@daily'",
    definite: true,
  },
  command: LINE,
  user: is.name,
  state: is.oneOf('present', 'absent'),
};

/** The least, the most and the names of each field. busybox would take any, and never run the job. */
const RANGES = [
  [0, 59, ''],
  [0, 23, ''],
  [1, 31, ''],
  [1, 12, 'jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec'],
  [0, 7, 'sun|mon|tue|wed|thu|fri|sat'],
] as const;
const [NO_PROGRAM, NO_USER] = [127, 67];

/** Sets the arguments that choose a user's crontab. Only root may name even itself. */
const choose = (user: string): string => sh`set --; [ -z ${user} ] || [ ${user} = "$(id -un)" ] || set -- -u ${user}\n`;

/** The key is the user, or empty. The first line of the answer is the kind of cron. */
const crontabProbe = probeFor<Output>({
  most: 1,
  script: ([user = '']) => `${choose(user)}program=$(command -v crontab) || exit ${NO_PROGRAM}
    [ $# = 0 ] || id "$2" >/dev/null 2>&1 || exit ${NO_USER}
    case $program:$(readlink -f "$program") in crontab:* | *busybox* | */bbsuid) echo busybox ;; *) echo vixie ;; esac
    crontab "$@" -l`,
  parse: (output) => [output],
});

/** Only cronie's crontab has -V. It matters only to a command with two backslashes in a row. */
const cronieProbe = singleProbe('crontab -V', ({ stdout }) => stdout.includes('cronie'));

export function cron(given: string, options: CronOptions): Step<StepResult> {
  checkValue('the name', given, LINE);
  checkOptions(options, FIELDS);
  const { schedule, user } = options;
  const name = given.trim();
  const command = options.command?.trim() ?? '';
  const absent = options.state === 'absent';
  if (!absent) for (const key of ['schedule', 'command'] as const) checkValue(key, options[key], FIELDS[key]);
  if (schedule) checkRanges(schedule);
  if (/(?<!\\)(\\\\)*\\$/.test(command)) throw new FleetError('the command ends in a backslash, but must be one line');
  const job = absent ? undefined : { name, schedule: schedule ?? '', command };
  const probes = [crontabProbe(user ?? ''), loginProbe, ...(hasPair(job) ? [cronieProbe] : [])];
  return stateStep({ title: `cron ${given}`, options, user, probes }, async (context) => {
    const [login] = await Promise.all([context.probe(loginProbe), context.probe(crontabProbe(user ?? ''))]);
    context.claim({
      place: `the cron job "${name}" of ${user ?? login.name}`,
      value: job && `${schedule} ${command}`,
      part: true,
      remedy: 'Give each job a name of its own.',
    });
    await retryIfOutdated(context, 'the crontab', () => editCrontab(context, user ?? '', name, job));
  });
}

const hasPair = (job: Job | undefined): boolean => job?.command.includes('\\\\') ?? false;

/** With no job, removes the one of that name. */
async function editCrontab(context: StepContext, user: string, name: string, job: Job | undefined): Promise<void> {
  const [output, cronie] = await Promise.all([
    context.probe(crontabProbe(user)),
    hasPair(job) && context.probe(cronieProbe),
  ]);
  if (output.code === NO_PROGRAM || output.code === NO_USER) {
    if (!job) return;
    if (output.code === NO_USER) context.lacks(`the user ${user} does not exist`, 'Make it first, with host.user().');
    else context.lacks('the host has no crontab program', "Install one first, such as host.package('cron').");
  } else if (output.code !== 0 && !/no crontab for|can't open .*No such file/.test(output.stderr.toString())) {
    // Taking this for an empty crontab would wipe the other jobs.
    throw commandFailure({ ...output, stdout: Buffer.alloc(0) }, { what: 'cannot read the crontab', untouched: true });
  }
  const old = output.stdout.subarray(output.stdout.indexOf('\n') + 1);
  const kind: CronKind = output.stdout.toString('latin1', 0, 7) === 'busybox' ? 'busybox' : cronie ? 'cronie' : 'vixie';
  const lines = new Lines(old);
  for (const warning of job ? putJob(lines, job, kind) : removeJob(lines, name, kind)) context.warn(warning);
  const edited = lines.bytes();
  if (edited.equals(old)) return;
  if (context.dryRun) await showDiff(context, `crontab${user ? ` of ${user}` : ''}`, readable(old), readable(edited));
  if (!(await context.change(job ? `at ${job.schedule}` : 'remove'))) return;
  await applyIfCurrent(
    context,
    `${WRITE_LOCK}${choose(user)}trap unlock EXIT
    lock_machine
    [ "$(crontab "$@" -l 2>/dev/null)" = "$(${printBytes(old)})" ] || exit ${OUTDATED}
    ${printBytes(edited)} | crontab "$@" -`,
  );
}

function checkRanges(schedule: string): void {
  for (const [i, field] of schedule.split(/ +/).entries()) {
    const [least, most, names] = RANGES[i] ?? RANGES[0];
    const odd = field.match(/(?<![/\d])\d+/g)?.find((number) => Number(number) < least || Number(number) > most);
    if (odd) throw new FleetError(`field ${i + 1} of the schedule goes from ${least} to ${most}, not to ${odd}`);
    const value = `(\\d+${names ? `|(${names})[a-z]*` : ''})`;
    const item = new RegExp(`^(@\\w+|(\\*|${value}(-${value})?|${value}?~${value}?)(/0*[1-9]\\d*)?)$`, 'i');
    if (!field.split(',').every((part) => item.test(part))) {
      throw new FleetError(`field ${i + 1} of the schedule, ${field}, is not one that cron can read`);
    }
  }
}
