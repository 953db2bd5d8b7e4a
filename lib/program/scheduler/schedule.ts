/** When periodic tasks are due. */
import type { Cron } from 'croner';
import { Crontab, parseCron, type Schedule } from '../../api/app/crontab.js';
import { UsageError } from '../../shared/errors.js';
import { checkValue, either, is, rule } from '../../shared/options/check.js';
import { toMs } from '../../shared/options/duration.js';
import { loadDependency } from '../../shared/util/load-dependency.js';
import { WallClock } from './wall-clock.js';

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

  const next = nextDueOfCron(schedule, timezone);
  if (next(Date.now()) === undefined) throw new UsageError(`addPeriodicTask: the schedule "${schedule}" is never due.`);
  return next;
}

/**
 * croner finds the readings that match, on a clock that never changes. Its own rules for clock changes are not used:
 * under any of its options, a step such as the one in '0-59/15 2 * * *' makes it repeat or skip the named hour.
 */
function nextDueOfCron(schedule: Schedule, timezone: string | undefined): NextDue {
  const cron = parseCron('addPeriodicTask', schedule, { utcOffset: 0 });
  // croner also takes a date and a time, which may have an offset of their own.
  if (cron.getOnce() !== null) return nextRunOf(parseCron('addPeriodicTask', schedule, { timezone }));
  const clock = new WallClock(timezone);
  const nextMatch = nextRunOf(cron);
  const { CronPattern }: typeof import('croner') = loadDependency('croner');
  const isEveryHour = new CronPattern(cron.getPattern() as string).hour.every(Boolean);
  return (after) => (isEveryHour ? clock.nextShowing(nextMatch, after) : clock.nextReaching(nextMatch, after));
}

function nextRunOf(cron: Cron): NextDue {
  return (after) => cron.nextRun(new Date(after))?.getTime();
}
