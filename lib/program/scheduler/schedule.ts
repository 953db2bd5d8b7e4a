/** When periodic tasks are due. */
import { Crontab, parseCron, type Schedule } from '../../api/app/crontab.js';
import { UsageError } from '../../shared/errors.js';
import { checkValue, either, is, rule } from '../../shared/options/check.js';
import { toMs } from '../../shared/options/duration.js';

/** The first due time after a moment, in milliseconds since the epoch, or `undefined` if there is no more. */
type NextDue = (after: number) => number | undefined;

const aSchedule = either(
  is.span,
  rule(
    'a cron string, or crontab()',
    (value) => value instanceof Crontab || (typeof value === 'string' && /^@|\S\s+\S/.test(value)),
  ),
);

/** An interval counts from `start`. */
export function nextDueOf(schedule: Schedule, timezone: string | undefined, start: number): NextDue {
  checkValue('addPeriodicTask', 'the schedule', schedule, aSchedule);
  const interval = toMs(schedule);
  if (interval > 0) return (after) => start + (Math.floor((after - start) / interval + 1e-9) + 1) * interval;

  const cron = parseCron('addPeriodicTask', schedule, { timezone });
  const next: NextDue = (after) => cron.nextRun(new Date(after))?.getTime();
  if (next(Date.now()) === undefined) throw new UsageError(`addPeriodicTask: the schedule "${schedule}" is never due.`);
  return acrossClockChanges(next, schedule, timezone);
}

const HOUR = 3_600_000;

/**
 * croner goes by the wall clock, on which an hour repeats in autumn. That is right for a schedule that names its hours,
 * which must not run twice. A schedule for every hour goes by elapsed time, and must not skip that hour.
 */
function acrossClockChanges(next: NextDue, schedule: Schedule, timezone: string | undefined): NextDue {
  const fields = String(schedule).trim().split(/\s+/);
  const everyHour = fields[0] === '@hourly' || /^\*(\/1)?$/.test(fields[fields.length > 5 ? 2 : 1] ?? '');
  const strictlyLater: NextDue = (after) => {
    // Asked from inside the repeated hour, croner may answer with a time in its first pass.
    for (let from = after; ; from += HOUR / 4) {
      const due = next(from);
      if (due === undefined || due > after) return due;
    }
  };
  if (!everyHour) return strictlyLater;
  return (after) => {
    const due = strictlyLater(after);
    const offsets = new Set([after, after + 2 * HOUR].map((time) => utcOffset(time, timezone)));
    if (due === undefined) return undefined;
    const candidates = [...offsets].flatMap((offset) => {
      const time = parseCron('addPeriodicTask', schedule, { utcOffset: offset }).nextRun(new Date(after))?.getTime();
      return time !== undefined && time > after && utcOffset(time, timezone) === offset ? time : [];
    });
    return Math.min(due, ...candidates);
  };
}

/** In minutes east of UTC. */
function utcOffset(time: number, timeZone: string | undefined): number {
  const name = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' }).format(time);
  const [, sign = '+', hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(name) ?? [];
  return Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes));
}
