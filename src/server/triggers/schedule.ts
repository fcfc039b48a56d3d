// When a project is due: cron, in which H is stable for the project, or an RRULE.
import { CronExpressionParser } from 'cron-parser';
import { RRuleTemporal } from 'rrule-temporal';
import { FleetError, messageOf } from '../../support/errors.js';
import type { Project } from '../config/types.js';

/** Gives the first time after a moment, or undefined if there is no more. Both are in milliseconds since the epoch. */
type Schedule = (after: number) => number | undefined;

const RULE_PARTS =
  /^(FREQ|UNTIL|COUNT|INTERVAL|BYSECOND|BYMINUTE|BYHOUR|BYDAY|BYMONTHDAY|BYYEARDAY|BYWEEKNO|BYMONTH|BYSETPOS|WKST)=./;
/** A Monday and the first of a year, so that an INTERVAL counts from a natural start, the same after every restart. */
const ANCHOR = '20240101T000000';
const LONGEST_CLOCK_CHANGE_MS = 3 * 3_600_000;

export function scheduleOf({
  name,
  schedule = '',
  timezone,
}: Pick<Project, 'name' | 'schedule' | 'timezone'>): Schedule {
  let zone: string;
  try {
    zone = new Intl.DateTimeFormat('en', { timeZone: timezone }).resolvedOptions().timeZone;
  } catch {
    throw new FleetError(`there is no time zone "${timezone}"`, { remedy: 'Give a name such as Europe/Berlin.' });
  }
  const explain = <Result>(work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      throw new FleetError(`"${schedule}" is not a schedule: ${messageOf(error)}`, {
        remedy: 'Examples: "H/15 * * * *", "@daily", "FREQ=MONTHLY;BYDAY=1MO;BYHOUR=4"',
      });
    }
  };
  const next = explain(() =>
    /FREQ=/i.test(schedule) ? fromRule(schedule, zone) : fromCron(schedule.trim(), zone, name),
  );
  return (after) => explain(() => next(after));
}

function fromCron(expression: string, tz: string, hashSeed: string): Schedule {
  const fields = expression.split(/\s+/);
  // The library would fill the missing ones in, and run it every minute.
  if (!expression.startsWith('@') && fields.length < 5) throw new Error('cron has five fields');
  return (after) => {
    // Asked from within an hour that the clocks repeat or skip, the library would give that day's time twice, or lose it.
    const lead = fields.at(-4) === '*' ? 0 : LONGEST_CLOCK_CHANGE_MS;
    const times = CronExpressionParser.parse(expression, { tz, hashSeed, currentDate: new Date(after - lead) });
    for (;;) {
      const time = times.next().getTime();
      if (time > after) return time;
    }
  };
}

function fromRule(text: string, tzid: string): Schedule {
  const lines = text
    .trim()
    .split(/\s+/)
    .map((line) => (/^\w+=/.test(line) ? `RRULE:${line.toUpperCase()}` : line));
  const parts = lines.flatMap((line) => (/^RRULE:/i.test(line) ? line.slice(6).toUpperCase().split(';') : []));
  // The library passes over a part that it does not know.
  const odd = parts.find((part) => part !== '' && !RULE_PARTS.test(part));
  if (odd) throw new Error(`an RRULE has no part ${odd}`);
  const hasStart = /DTSTART/i.test(text);
  if (!hasStart && /COUNT=/i.test(text)) throw new Error('COUNT needs a DTSTART to count from');
  const rule = new RRuleTemporal({
    rruleString: [...(hasStart ? [] : [`DTSTART;TZID=${tzid}:${ANCHOR}`]), ...lines].join('\n'),
    tzid,
  });
  return (after) => rule.next(new Date(after))?.epochMilliseconds;
}
