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
 * The fields of `crontab()`. One that is left out means "every".
 * @example crontab({ minute: 30, hour: 7, dayOfWeek: 'mon-fri' })
 */
export interface CrontabFields {
  minute?: CronField | undefined;
  hour?: CronField | undefined;
  /** Sunday is 0. */
  dayOfWeek?: CronField | undefined;
  dayOfMonth?: CronField | undefined;
  monthOfYear?: CronField | undefined;
}

/** What `crontab()` returns. Its text is part of the name by which processes on a broker compete for a run. */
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
 * A schedule by its fields. As in Celery, `dayOfWeek` and `dayOfMonth` must both match, and a range may wrap round,
 * as `'22-2'` and `'fri-mon'` do.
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
