import { real } from '../lib/shared/util/timers.js';

const SPIN_MS = 0.1;
const MOST_SKIPPED = 256;

/**
 * Waits a moment for mail without sleeping, since waking a thread is much of a round trip.
 * When no mail comes, the next call is far off or the main thread is waiting for this very core. Spinning then only
 * does harm, so each miss doubles the number of spins that are skipped.
 */
export class Spinner {
  private penalty = 0;
  private skips = 0;

  spin(channel: { readonly hasMail: boolean }): void {
    if (this.skips-- > 0) return;
    const until = real.now() + SPIN_MS;
    while (!channel.hasMail && real.now() < until);
    this.penalty = channel.hasMail ? this.penalty >> 1 : Math.min(this.penalty * 2 + 1, MOST_SKIPPED);
    this.skips = channel.hasMail ? 0 : this.penalty >> 1;
  }
}
