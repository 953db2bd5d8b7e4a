import { real } from '../util/timers.js';

/** After this many tasks in a row that held their slot only briefly, jobs are fetched ahead. */
const STREAK = 20;
const BRIEF_MS = 20;
const MOST_AHEAD = 4;

/** How many tasks a worker runs at once on one set of threads. A task that comes back from waiting does not queue. */
export class Slots {
  /** Called whenever a slot is given up. */
  readonly listeners: (() => void)[] = [];
  private used = 0;
  private streak = 0;
  private readonly waiters = new Set<() => void>();
  /** Jobs that wait for a slot, counted until they have had the chance to take it. */
  private queued = 0;

  constructor(private readonly size: number) {}

  get isFull(): boolean {
    return this.used >= this.size;
  }

  /** How many more jobs to fetch. For tiny tasks a few wait here unclaimed, which halves the round trips. */
  get room(): number {
    return this.size + (this.streak >= STREAK ? Math.min(this.size, MOST_AHEAD) : 0) - this.used - this.queued;
  }

  /** Resolves when one is given up and this caller is first in line, or after `most` milliseconds. It may be taken by the time the caller runs. */
  async freed(most: number): Promise<void> {
    this.queued++;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        real.clearTimeout(timer);
        this.waiters.delete(wake);
        resolve();
      };
      const timer = real.setTimeout(() => {
        this.streak = 0;
        wake();
      }, most);
      this.waiters.add(wake);
    });
    this.queued--;
  }

  /** Takes a slot. The result gives it up, or takes it back. */
  take(): (holding: boolean) => void {
    const since = real.now();
    let held = true;
    this.used++;
    return (holding) => {
      if (holding === held) return;
      held = holding;
      this.used += holding ? 1 : -1;
      if (holding) return;
      this.streak = real.now() - since < BRIEF_MS ? this.streak + 1 : 0;
      if (this.isFull) return;
      this.waiters.values().next().value?.();
      for (const listener of this.listeners) listener();
    };
  }
}
