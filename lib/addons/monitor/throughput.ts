import type { Snapshot } from './snapshot.js';

const SECONDS = 60;

/** How many tasks ended in each of the latest seconds. */
export class Throughput {
  /** The last place is the second in progress. */
  private readonly succeeded = new Uint32Array(SECONDS + 1);
  private readonly failed = new Uint32Array(SECONDS + 1);
  private second = 0;

  add(succeeded: boolean, now: number): void {
    this.advance(now);
    (succeeded ? this.succeeded : this.failed)[SECONDS]++;
  }

  view(now: number): Snapshot['throughput'] {
    this.advance(now);
    return { succeeded: [...this.succeeded.subarray(0, SECONDS)], failed: [...this.failed.subarray(0, SECONDS)] };
  }

  private advance(now: number): void {
    const second = Math.floor(now / 1000);
    if (second <= this.second) return;
    const passed = Math.min(second - this.second, SECONDS + 1);
    for (const counts of [this.succeeded, this.failed]) counts.copyWithin(0, passed).fill(0, -passed);
    this.second = second;
  }
}
