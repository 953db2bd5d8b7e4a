import type { Totals } from '../../api/app/inspection.js';
import { Status } from '../../shared/util/status.js';

const TINY_MS = 0.2;
/** The extra time that a tiny task's first runs may take in all, before V8 has optimised its code. */
const WARM_UP_MS = 10;

export class Tally {
  retried = 0;
  cached = 0;
  private succeeded = 0;
  private failed = 0;
  private revoked = 0;
  private runs = 0;
  /** The total runtime and the longest, in milliseconds. In a typed array, where updating them allocates nothing. */
  private readonly times = new Float64Array(2);

  ran(runtime: number): void {
    this.runs++;
    this.times[0] += runtime;
    if (runtime > this.times[1]) this.times[1] = runtime;
  }

  rowsSucceeded(count: number, total: number, longest: number): void {
    this.runs += count;
    this.succeeded += count;
    this.times[0] += total;
    if (longest > this.times[1]) this.times[1] = longest;
  }

  /** Whether the body takes less time than capturing a stack does, or `undefined` while too few have run to tell. */
  get isTiny(): boolean | undefined {
    const excess = this.times[0] - this.runs * TINY_MS;
    return excess < 0 ? true : excess > WARM_UP_MS ? false : undefined;
  }

  ended(status: Status, count = 1): void {
    if (status === Status.Success) this.succeeded += count;
    else if (status === Status.Failure) this.failed += count;
    else this.revoked += count;
  }

  totals(): Totals {
    const { succeeded, cached, failed, revoked, retried, runs, times } = this;
    const totalRuntime = times[0] / 1000;
    return {
      succeeded,
      cached,
      failed,
      revoked,
      retried,
      totalRuntime,
      meanRuntime: totalRuntime / (runs || 1),
      maxRuntime: times[1] / 1000,
    };
  }
}
