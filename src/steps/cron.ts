import type { Output } from '../shell/session.js';
import { FleetError } from '../support/errors.js';
import { printBytes, sh } from '../support/quote.js';
import { escapeRegExp } from '../support/text.js';
import { commandFailure } from './failure.js';
import { showDiff } from './files/diff.js';
import { Lines } from './files/lines.js';
import { applyIfCurrent, OUTDATED, retryIfOutdated, WRITE_LOCK } from './files/write-lock.js';
import { checkOptions, checkValue, type Field, type Fields, is } from './options.js';
import { probeFor } from './probe.js';
import { type Step, type StepOptions, type StepResult, stateStep } from './step.js';

export interface CronOptions extends StepOptions {
  /** Five fields such as `'30 2 * * *'`, or a word such as `'@daily'`. Needed unless `state` is `'absent'`. */
  schedule?: string;
  /** One line of shell text. A `%` needs no escape. Needed unless `state` is `'absent'`. */
  command?: string;
  /** Whose crontab it goes in. The default is whoever the step runs as. */
  user?: string;
  state?: 'present' | 'absent';
}

export interface CronSteps {
  /**
   * Keeps one job in a crontab, with its name in a comment. Other jobs are kept.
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

/** The least and the most of each field. busybox would take any, and never run the job. */
const RANGES = [
  [0, 59],
  [0, 23],
  [1, 31],
  [1, 12],
  [0, 7],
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

export function cron(name: string, options: CronOptions): Step<StepResult> {
  checkValue('the name', name, LINE);
  checkOptions(options, FIELDS);
  const { schedule, command = '', user } = options;
  const absent = options.state === 'absent';
  if (!absent) for (const key of ['schedule', 'command'] as const) checkValue(key, options[key], FIELDS[key]);
  if (schedule) checkRanges(schedule);
  const probe = crontabProbe(user ?? '');
  return stateStep({ title: `cron ${name}`, options, user, probes: [probe] }, (context) =>
    retryIfOutdated(context, 'the crontab', async () => {
      const output = await context.probe(probe);
      if (output.code === NO_PROGRAM || output.code === NO_USER) {
        if (absent) return;
        if (output.code === NO_USER)
          context.lacks(`the user ${user} does not exist`, 'Make it first, with host.user().');
        else context.lacks('the host has no crontab program', "Install one first, such as host.package('cron').");
      } else if (output.code !== 0 && !/no crontab for|can't open .*No such file/.test(output.stderr.toString())) {
        // Taking this for an empty crontab would wipe the other jobs.
        throw commandFailure(
          { ...output, stdout: Buffer.alloc(0) },
          { what: 'cannot read the crontab', untouched: true },
        );
      }
      const old = output.stdout.subarray(output.stdout.indexOf('\n') + 1);
      const busybox = output.stdout.toString('latin1', 0, 7) === 'busybox';
      // To all but busybox, a bare % ends the command.
      const escaped = (text: string): string => (busybox ? text : text.replace(/(?<!\\)%/g, '\\%'));
      const mark = escaped(` # fleet: ${name.trim()}`);
      const edited = withJob(old, mark, absent ? undefined : `${schedule} ${escaped(command.trim())}${mark}`);
      if (edited.equals(old)) return;
      if (context.dryRun) await showDiff(context, `crontab${user ? ` of ${user}` : ''}`, old, edited);
      if (!(await context.change(absent ? 'remove' : `at ${schedule}`))) return;
      await applyIfCurrent(
        context,
        `${WRITE_LOCK}${choose(user ?? '')}trap unlock EXIT
      lock_machine
      [ "$(crontab "$@" -l 2>/dev/null)" = "$(${printBytes(old)})" ] || exit ${OUTDATED}
      ${printBytes(edited)} | crontab "$@" -`,
      );
    }),
  );
}

function checkRanges(schedule: string): void {
  for (const [i, field] of schedule.split(/ +/).entries()) {
    const [least, most] = RANGES[i] ?? RANGES[0];
    const odd = field.match(/(?<![/\d])\d+/g)?.find((number) => Number(number) < least || Number(number) > most);
    if (odd) throw new FleetError(`field ${i + 1} of the schedule goes from ${least} to ${most}, not to ${odd}`);
  }
}

/** The mark is a comment on the job's own line, so no other job can be taken for it. */
function withJob(crontab: Buffer, mark: string, job: string | undefined): Buffer {
  const lines = new Lines(crontab);
  const [first, ...surplus] = lines.find(new RegExp(`${escapeRegExp(mark)}\\s*$`));
  if (job !== undefined && first === undefined) lines.insert([job], {});
  else if (job !== undefined && first !== undefined) lines.set(first, job);
  lines.remove((index) => surplus.includes(index) || (job === undefined && index === first));
  return lines.bytes();
}
