import { real } from '../../../contracts/addons.js';

/** A loop lets the rest of its thread run this often: timers, an abort, and the task that hands out the parts. */
const TURN_MS = 10;
/** Reading the clock costs about 0.0001 ms, which is little beside this much work. */
const STRIDE_MS = 0.02;
/** A stride is at most this share of the items so far, so that few slow ones can hide behind quick ones. */
const STRIDE_SHARE = 1 / 256;

/** Decides how many items a loop runs between looks at the clock, and when it pauses. */
export class Pace {
  stride = 1;
  private done = 0;
  private lookedAt = real.now();
  private readonly startedAt = this.lookedAt;
  private turnedAt = this.lookedAt;

  get elapsedMs(): number {
    return real.now() - this.startedAt;
  }

  get owesTurn(): boolean {
    return real.now() - this.turnedAt >= TURN_MS;
  }

  /** Sizes the next stride, and gives `owesTurn`. */
  endStride(): boolean {
    const now = real.now();
    this.done += this.stride;
    const fitting = (this.stride * STRIDE_MS) / (now - this.lookedAt);
    this.stride = Math.min(fitting, this.done * STRIDE_SHARE, 2 ** 20) | 0 || 1;
    this.lookedAt = now;
    return now - this.turnedAt >= TURN_MS;
  }

  async giveTurn(): Promise<void> {
    await new Promise((resolve) => real.setImmediate(resolve));
    this.lookedAt = this.turnedAt = real.now();
  }
}
