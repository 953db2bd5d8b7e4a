/** The schedules of periodic tasks, as users write them. */

import type { Cron } from 'croner';
import { UsageError } from '../../shared/errors.js';
import { checkOptions, either, type Rules, rule } from '../../shared/options/check.js';
import type { Duration } from '../../shared/options/duration.js';
import { loadDependency } from '../../shared/util/load-dependency.js';
import { messageOf } from '../../shared/util/text.js';
import { toCronPattern } from './crontab-ranges.js';

type CronField = number | string | readonly (number | string)[];

/**
 * The fields of `crontab()`. Each is a number, a string or an array of them, and one that is left out means "every".
 *
 * - `'8-10,17'` is 8, 9, 10 and 17.
 * - A range may wrap round, and a step continues past the end: the hours `'22-2'` are 22 to 2, and `'21-4/3'` are 21, 0
 *   and 3.
 * - A step after `*` counts from the field's first value, so every third month is 1, 4, 7 and 10.
 * @example crontab({ minute: 30, hour: 7, dayOfWeek: 'mon-fri' })
 */
export interface CrontabFields {
  /** From 0 to 59. Default: every minute, so `{ hour: 3 }` alone is due sixty times. */
  minute?: CronField | undefined;
  /** From 0 to 23. Default: every hour. */
  hour?: CronField | undefined;
  /** Sunday is 0, or 7, which Celery refuses. Names work too: `'friday'`, `'fri-mon'`. Default: every day. */
  dayOfWeek?: CronField | undefined;
  /** From 1 to 31, or `'L'` for the last day, which Celery refuses. Default: every day. */
  dayOfMonth?: CronField | undefined;
  /** From 1 to 12, or the months' names. Default: every month. */
  monthOfYear?: CronField | undefined;
}

/**
 * A schedule that `crontab()` has made.
 * @example const nightly: Crontab = crontab({ minute: 0, hour: 3 });
 */
export class Crontab {
  constructor(
    /** The five fields, in cron's order. */
    readonly pattern: string,
  ) {}

  /**
   * Gives `pattern`.
   * @example String(crontab({ minute: 0, hour: 3 })) // '0 3 * * *'
   */
  toString(): string {
    return this.pattern;
  }
}

/**
 * When a periodic task is due: a duration, a cron string, or `crontab()`.
 *
 * - A duration is first due one interval from now, and changes of the clocks do not affect it.
 * - In a cron string with six fields, the first is seconds. If both day fields are given, either may match. Ranges do
 *   not wrap round.
 * - When the clocks change, a schedule that matches all 24 hours runs once in each elapsed hour. Where they move by
 *   half an hour, it keeps to its minute, so one gap is 30 or 90 minutes.
 * - Any other schedule runs once at a time that is repeated. Runs that were due in a skipped hour, or at the change
 *   itself, become one run at the change.
 * @example '30s', '0 3 * * *', crontab({ hour: 3, minute: 0 })
 */
export type Schedule = Duration | Crontab | (string & {});

const onePart = rule(
  'a number or a cron field',
  (value) =>
    Number.isInteger(value) || (typeof value === 'string' && /^\S+$/.test(value.trim().replace(/\s*,\s*/g, ','))),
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
 * Makes a schedule from named fields. Unlike in a cron string, `dayOfWeek` and `dayOfMonth` must both match.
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
  parseCron('crontab', schedule, {});
  return schedule;
}

/** Loads croner at the first call, so that programs without cron schedules never do. */
export function parseCron(where: string, schedule: Schedule, zone: { timezone?: string; utcOffset?: number }): Cron {
  const croner: typeof import('croner') = loadDependency('croner');
  const isCrontab = schedule instanceof Crontab;
  const pattern = isCrontab ? toCronPattern(schedule.pattern) : String(schedule);
  try {
    return new croner.Cron(pattern, { ...zone, domAndDow: isCrontab });
  } catch (error) {
    throw new UsageError(
      `${where}: "${schedule}" is not a cron pattern (${messageOf(error)}). Expected one such as '0 3 * * *'.`,
    );
  }
}
