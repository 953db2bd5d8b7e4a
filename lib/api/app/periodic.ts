import { is, type Rules, rule } from '../../shared/options/check.js';

/**
 * Options of `addPeriodicTask`.
 * @example app.addPeriodicTask('0 3 * * *', backup.s(), { timezone: 'Europe/Paris', overlap: false })
 */
export interface PeriodicOptions {
  /** Identifies the schedule in errors, and across processes on a broker. Default: the signature and the schedule. */
  name?: string | undefined;
  /** An IANA name, for cron schedules. Default: that of the process. */
  timezone?: string | undefined;
  /** `false` skips a run while the one before has not finished. Default: `true`, as in Celery. */
  overlap?: boolean | undefined;
}

/**
 * A running schedule. It keeps the process alive until it is cancelled or the app closes.
 * @example const nightly = app.addPeriodicTask('1d', backup.s()); nightly.cancel();
 */
export interface PeriodicTask {
  readonly name: string;
  /** `null` once it is cancelled. */
  readonly nextRun: Date | null;
  /** Starts no more runs. One that has started goes on. */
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
