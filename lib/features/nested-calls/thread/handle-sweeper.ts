import { collectGarbage } from '../../../../workers/collect-garbage.js';
import { real } from '../../../shared/util/timers.js';

const SOONEST_MS = 10;
/** Collecting takes no more than one part in this many of the thread's time. */
const SHARE = 20;
/** `SHARE` after a second request, which shows that memory is piling up faster than it is freed. */
const URGENT_SHARE = 3;
/** Running tasks may still hold the handles, so sweeps repeat, with pauses up to this long, until none is running. */
const LONGEST_PAUSE_MS = 60_000;

/** Collects garbage when the main thread asks, so that dead handles here let go of their results there. */
export class HandleSweeper {
  private timer: NodeJS.Timeout | undefined = undefined;
  private dueAt = Infinity;
  private lastStart = 0;
  private lastTook = 0;
  private asks = 0;

  constructor(private readonly isBusy: () => boolean) {}

  ask(): void {
    this.asks++;
    this.sweepSoon();
  }

  sweepSoon(delay = SOONEST_MS): void {
    const notBefore = this.lastStart + this.lastTook * (this.asks > 1 ? URGENT_SHARE : SHARE);
    const dueAt = Math.max(real.now() + delay, notBefore);
    if (dueAt >= this.dueAt) return;
    this.dueAt = dueAt;
    real.clearTimeout(this.timer);
    this.timer = real.setTimeout(() => this.sweep(delay), dueAt - real.now()).unref();
  }

  private sweep(delay: number): void {
    this.lastStart = real.now();
    collectGarbage();
    this.dueAt = Infinity;
    this.lastTook = real.now() - this.lastStart;
    this.asks = 0;
    if (this.isBusy()) this.sweepSoon(Math.min(delay * 4, LONGEST_PAUSE_MS));
  }
}
