import { Status } from '../result/source.js';

/**
 * What has ended so far, for one queue or one task.
 * @example app.inspect().tasks.resize.meanRuntime
 */
export interface Totals {
  readonly succeeded: number;
  readonly failed: number;
  readonly revoked: number;
  readonly retried: number;
  /** Seconds spent in bodies that ran to their end. */
  readonly totalRuntime: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

export class Tally {
  retried = 0;
  private succeeded = 0;
  private failed = 0;
  private revoked = 0;
  private runs = 0;
  /** The sum and the longest, in milliseconds. In an array, where updating them allocates nothing. */
  private readonly times = new Float64Array(2);

  ran(runtime: number): void {
    this.runs++;
    this.times[0] += runtime;
    if (runtime > this.times[1]) this.times[1] = runtime;
  }

  ended(status: Status): void {
    if (status === Status.Success) this.succeeded++;
    else if (status === Status.Failure) this.failed++;
    else this.revoked++;
  }

  totals(): Totals {
    const { succeeded, failed, revoked, retried, runs, times } = this;
    const totalRuntime = times[0] / 1000;
    return {
      succeeded,
      failed,
      revoked,
      retried,
      totalRuntime,
      meanRuntime: totalRuntime / (runs || 1),
      maxRuntime: times[1] / 1000,
    };
  }
}
