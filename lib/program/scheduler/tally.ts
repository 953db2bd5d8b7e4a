import type { Totals } from '../../api/app/inspection.js';
import { Status } from '../../shared/util/status.js';

const TINY_MS = 0.2;
/** The extra time that a tiny task's first runs may take in all, before V8 has optimised its code. */
const WARM_UP_MS = 10;

/** `recentMs` follows about this many of the latest runs. */
const RECENT_RUNS = 8;

export class Tally {
  retried = 0;
  cached = 0;
  /** How many of the failed never ran. */
  skipped = 0;
  private succeeded = 0;
  private failed = 0;
  private revoked = 0;
  private runs = 0;
  /** The total, longest and recent runtime, in milliseconds. In a typed array, where updates allocate nothing. */
  private readonly times = new Float64Array(3);

  ran(runtime: number): void {
    this.addRuns(1, runtime, runtime);
  }

  rowsSucceeded(count: number, total: number, longest: number): void {
    this.succeeded += count;
    this.addRuns(count, total, longest);
  }

  private addRuns(count: number, total: number, longest: number): void {
    const { times } = this;
    const earlier = Math.min(this.runs, RECENT_RUNS);
    this.runs += count;
    times[0] += total;
    if (longest > times[1]) times[1] = longest;
    times[2] = (times[2] * earlier + total) / (earlier + count);
  }

  /** The mean runtime of the latest runs, or `Infinity` before any has ended. */
  get recentMs(): number {
    return this.runs === 0 ? Infinity : this.times[2];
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
