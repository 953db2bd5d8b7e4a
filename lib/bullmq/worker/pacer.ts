import { real } from '../../contracts/addons.js';
import { toRate } from '../../contracts/broker.js';
import type { Attempt } from '../format/entries.js';
import type { Session } from '../mirror/session.js';
import { loadBullmq } from '../redis/peers.js';
import { jobOfTurn, type Limit } from '../store/rate-limits.js';
import type { Store } from '../store/store.js';

/** How soon the line is looked at again while there is an allowance. */
const AGAIN_MS = 20;
/** A job that has not come this long after its call is asked after. */
const CALL_MS = 300;
const LONGEST_SLEEP_MS = 60_000;
const PATROL_MS = 5000;

interface Pacing {
  isPoked: boolean;
  /** Cuts the sleep of the present round short, even if it has yet to begin. */
  wake(): void;
}

/**
 * Wakes the jobs at the head of a rate limit's line, whenever there is an allowance. It only makes them sooner: each
 * sleeps for about as long as its place will take, and its claim decides.
 */
export class Pacer {
  private readonly pacing = new Map<string, Pacing>();
  private readonly store: Store;
  private patrolledAt = -Infinity;

  constructor(private readonly session: Session) {
    this.store = session.store;
  }

  limitsOf(task: string, queue: string): Limit[] {
    return [...this.limitOfTask(task), ...this.limitOfQueue(queue)];
  }

  /** Call often. The worker that paced a line may have gone, and its jobs sleep for places that were since revoked. */
  patrol(): void {
    if (real.now() - this.patrolledAt < PATROL_MS) return;
    this.patrolledAt = real.now();
    const { tasks, conf } = this.session.engine.app;
    for (const limit of tasks.all().flatMap(({ name }) => this.limitOfTask(name))) this.poke(limit);
    for (const limit of Object.keys(conf.queues).flatMap((name) => this.limitOfQueue(name))) this.poke(limit);
  }

  /** Call after each claim under the limit. */
  poke(limit: Limit): void {
    const known = this.pacing.get(limit.name);
    if (known) known.isPoked = true;
    else this.pace(limit).catch((error) => this.store.link.warn(`Cannot pace ${limit.name}`, error));
  }

  /** Frees the reservation of a claim that never began, for the next in line. */
  async giveBack(job: Attempt, limits: readonly Limit[]): Promise<void> {
    await this.store.rateLimits.giveBack(job, limits);
    for (const limit of limits) {
      this.pacing.get(limit.name)?.wake();
      this.poke(limit);
    }
  }

  private limitOfTask(task: string): Limit[] {
    const { rate } = this.session.engine.app.resolve(task).settings;
    return rate ? [{ ...rate, name: `task:${task}` }] : [];
  }

  private limitOfQueue(queue: string): Limit[] {
    const rate = toRate(this.session.engine.conf.queues[queue]?.rateLimit);
    return rate ? [{ ...rate, name: `queue:${queue}` }] : [];
  }

  private async pace(limit: Limit): Promise<void> {
    const state: Pacing = { isPoked: true, wake() {} };
    let calledAt = new Map<string, number>();
    this.pacing.set(limit.name, state);
    try {
      for (;;) {
        state.isPoked = false;
        const woken = new Promise<void>((resolve) => {
          state.wake = resolve;
        });
        const head = await this.store.rateLimits.head(limit);
        if (head === undefined && !state.isPoked) return;
        const { due = [], ended = [], waitMs = 0 } = head ?? {};
        const earlier = calledAt;
        calledAt = new Map();
        await Promise.all([
          // Its worker finds that there is nothing to do, and completes it.
          ...ended.map((turn) => this.call(turn)),
          ...due.map(async (turn) => calledAt.set(turn, await this.callIfLate(limit, turn, earlier.get(turn)))),
        ]);
        const timer = real.setTimeout(state.wake, Math.min(waitMs || AGAIN_MS, LONGEST_SLEEP_MS)).unref();
        await woken;
        real.clearTimeout(timer);
      }
    } finally {
      this.pacing.delete(limit.name);
    }
  }

  /** Gives the time of its latest call. */
  private async callIfLate(limit: Limit, turn: string, calledAt: number | undefined): Promise<number> {
    if (calledAt !== undefined && real.now() - calledAt < CALL_MS) return calledAt;
    if (await this.call(turn)) return real.now();
    // A job that was turned away a moment ago is not asleep yet.
    const { resendQueue, queues, rateLimits } = this.store;
    const { queue, id } = jobOfTurn(turn);
    if (['active', 'delayed'].includes(await resendQueue.send(() => queues.get(queue).getJobState(id))))
      return -Infinity;
    // It is in a queue that is paused, busy or unserved, and must not hold up the jobs of others. It joins again.
    if (calledAt !== undefined || (await resendQueue.send(() => queues.get(queue).isPaused())))
      await rateLimits.leave(limit, turn);
    return real.now();
  }

  /** False if the job is not asleep. */
  private call(turn: string): Promise<boolean> {
    const { queue, id } = jobOfTurn(turn);
    return new (loadBullmq().Job)(this.store.queues.get(queue), '', {}, {}, id).promote().then(
      () => true,
      () => false,
    );
  }
}
