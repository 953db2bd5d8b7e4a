import { is, type Rules, rule } from '../../shared/options/check.js';

/**
 * Options of `app.addPeriodicTask()`.
 * @example app.addPeriodicTask('0 3 * * *', backup.s(), { timezone: 'Europe/Paris', overlap: false })
 */
export interface PeriodicOptions {
  /**
   * Identifies the schedule in errors, and across processes on a broker. Give one there if the signature may change.
   * Default: the signature and the schedule.
   */
  name?: string | undefined;
  /** The time zone of a cron schedule, as an IANA name. Default: that of the process, where Celery's is UTC. */
  timezone?: string | undefined;
  /** With `false`, a run is skipped while the one before it has not finished. Default: `true`. */
  overlap?: boolean | undefined;
}

/**
 * A running schedule, as `app.addPeriodicTask()` returns it.
 * @example const nightly = app.addPeriodicTask('1d', backup.s()); nightly.cancel();
 */
export interface PeriodicTask {
  /** The option `name`, or its default. */
  readonly name: string;
  /** When the next run is due, or `null` once the schedule is cancelled. */
  readonly nextRun: Date | null;
  /**
   * Starts no more runs. One that has started goes on.
   * @example nightly.cancel()
   */
  cancel(): void;
}

const timezone = rule("a time zone such as 'Europe/Paris'", (timeZone) => {
  try {
    return typeof timeZone === 'string' && Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
});

export const periodicRules: Rules<PeriodicOptions> = { name: is.name, timezone, overlap: is.boolean };
