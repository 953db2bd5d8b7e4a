/** When periodic tasks are due. croner reads the patterns, and is loaded by the first one. */
import type { Cron } from 'croner';
import { UsageError } from '../../shared/errors.js';
import { checkOptions, checkValue, either, is, type Rules, rule } from '../../shared/options/check.js';
import { type Duration, toMs } from '../../shared/options/duration.js';
import { loadDependency } from '../../shared/util/load-dependency.js';
import { messageOf } from '../../shared/util/text.js';

type CronField = number | string | readonly (number | string)[];

/**
 * The fields of `crontab()`. One that is left out means "every".
 * @example crontab({ minute: 30, hour: 7, dayOfWeek: 'mon-fri' })
 */
export interface CrontabFields {
  minute?: CronField;
  hour?: CronField;
  /** Sunday is 0. */
  dayOfWeek?: CronField;
  dayOfMonth?: CronField;
  monthOfYear?: CronField;
}

/** What `crontab()` returns. */
export class Crontab {
  constructor(readonly pattern: string) {}

  toString(): string {
    return this.pattern;
  }
}

/**
 * An interval, a cron string, or `crontab()`.
 * @example '30s', '0 3 * * *', crontab({ hour: 3, minute: 0 })
 */
export type Schedule = Duration | Crontab | (string & {});

/** The first due time after a moment, in milliseconds since the epoch, or `undefined` if there is no more. */
export type NextDue = (after: number) => number | undefined;

const onePart = rule(
  'a number or a cron field',
  (value) => Number.isInteger(value) || (typeof value === 'string' && /^\S+$/.test(value.replace(/,\s+/g, ','))),
);
const cronField = either(
  onePart,
  rule('an array of them', (value) => Array.isArray(value) && value.length > 0 && value.every(onePart.test)),
);
const fieldRules: Rules<CrontabFields> = {
  minute: cronField,
  hour: cronField,
  dayOfWeek: cronField,
  dayOfMonth: cronField,
  monthOfYear: cronField,
};

/**
 * A schedule by its fields. As in Celery, `dayOfWeek` and `dayOfMonth` must both match.
 * @example app.addPeriodicTask(crontab({ minute: 0, hour: 3 }), backup.s())
 */
export function crontab(fields: CrontabFields = {}): Crontab {
  checkOptions('crontab', fields, fieldRules);
  const { minute, hour, dayOfMonth, monthOfYear, dayOfWeek } = fields;
  const parts = [minute, hour, dayOfMonth, monthOfYear, dayOfWeek].map((field = '*') =>
    // Celery takes whole names of days and months, and cron their first three letters.
    String(field)
      .replace(/\s/g, '')
      .replace(/([a-z]{3})[a-z]+/gi, '$1'),
  );
  const schedule = new Crontab(parts.join(' '));
  parse('crontab', schedule, {});
  return schedule;
}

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

  const cron = parse('addPeriodicTask', schedule, { timezone });
  const next: NextDue = (after) => cron.nextRun(new Date(after))?.getTime();
  if (next(Date.now()) === undefined) throw new UsageError(`addPeriodicTask: the schedule "${schedule}" is never due.`);
  return acrossClockChanges(next, schedule, timezone);
}

const HOUR = 3_600_000;

/**
 * croner goes by the wall clock, on which an hour repeats in autumn. That is right for a schedule that names its
 * hours, which must not run twice. One that runs every hour goes by elapsed time, and must not skip that hour.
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
      const time = parse('addPeriodicTask', schedule, { utcOffset: offset }).nextRun(new Date(after))?.getTime();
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

function parse(where: string, schedule: Schedule, zone: { timezone?: string; utcOffset?: number }): Cron {
  const croner: typeof import('croner') = loadDependency('croner');
  try {
    return new croner.Cron(String(schedule), { ...zone, domAndDow: schedule instanceof Crontab });
  } catch (error) {
    throw new UsageError(
      `${where}: "${schedule}" is not a cron pattern (${messageOf(error)}). Expected one such as '0 3 * * *'.`,
    );
  }
}
