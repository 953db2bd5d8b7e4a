import { real } from '../../contracts/addons.js';
import { DEFAULT_QUEUE, type EngineParts } from '../../contracts/broker.js';

/** After this many tasks in a row that held their slot only briefly, jobs are fetched ahead. */
const STREAK = 20;
const BRIEF_MS = 20;
/** The longest that a finished job waits for the next claim, so as to be completed along with it. */
const NEXT_CLAIM_MS = 5;
/** Enough to cover the two round trips between one task's end and the arrival of its successor. */
const MOST_AHEAD = 8;

/** A task holds its slot only while `running`. It is `suspended` while it waits for other tasks. */
export type Stage = 'running' | 'suspended' | 'reporting' | 'done';

/** How many tasks a worker runs at once on one set of threads. A task that comes back from waiting does not queue. */
class Slots {
  /** Called whenever there may be room for more jobs. */
  readonly listeners: (() => void)[] = [];
  private used = 0;
  /** Jobs whose outcome is on its way. Each fetches its own successor, in the command that completes it. */
  private reporting = 0;
  private claiming: { soon: Promise<void>; announce(): void; timer: NodeJS.Timeout } | undefined;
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
    return this.size + (this.streak >= STREAK ? MOST_AHEAD : 0) - this.used - this.queued - this.reporting;
  }

  /**
   * Resolves when one is given up and this caller is first in line, or after `most` milliseconds. It may be taken by
   * the time the caller runs.
   */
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

  /**
   * While tiny tasks wait here, the next claim is a moment away. A command that waits for it leaves in the same system
   * call, which saves this process and Redis a wake-up each.
   */
  nextClaim(): Promise<void> | undefined {
    if (this.queued === 0 || this.streak < STREAK) return undefined;
    if (this.claiming === undefined) {
      let announce!: () => void;
      const soon = new Promise<void>((resolve) => {
        announce = resolve;
      });
      this.claiming = { soon, announce, timer: real.setTimeout(() => this.announceClaim(), NEXT_CLAIM_MS) };
    }
    return this.claiming.soon;
  }

  private announceClaim(): void {
    real.clearTimeout(this.claiming?.timer);
    this.claiming?.announce();
    this.claiming = undefined;
  }

  /** Takes a slot. The result is told of each later stage. */
  take(): (stage: Stage) => void {
    const since = real.now();
    let current: Stage = 'running';
    this.used++;
    this.announceClaim();
    return (stage) => {
      const previous = current;
      if (stage === previous || previous === 'done' || (previous === 'reporting' && stage !== 'done')) return;
      current = stage;
      this.used += Number(stage === 'running') - Number(previous === 'running');
      this.reporting += Number(stage === 'reporting') - Number(previous === 'reporting');
      if (previous === 'running') this.streak = real.now() - since < BRIEF_MS ? this.streak + 1 : 0;
      if (previous === 'running' && !this.isFull) this.waiters.values().next().value?.();
      if (this.room > 0) for (const listener of this.listeners) listener();
    };
  }
}

/** A worker's slots: one set for each set of threads, and one for each queue with a cap of its own. */
export class SlotTable {
  private readonly byOwner = new Map<object, Slots>();
  private readonly byQueue = new Map<string, Slots[]>();

  constructor(private readonly engine: EngineParts) {}

  /** A queue's cap, and that of its threads unless its own is higher. A task needs a slot of each. */
  of(name: string): readonly Slots[] {
    const known = this.byQueue.get(name);
    if (known !== undefined) return known;
    const { scheduler, conf } = this.engine;
    const queue = scheduler.queue('worker', name);
    const { concurrency } = conf.queues[name] ?? {};
    const all = concurrency === undefined || name === DEFAULT_QUEUE ? [] : [this.sized(queue, concurrency)];
    if (!queue.slotless) all.push(this.sized(queue.queueSet, queue.queueSet.concurrency));
    this.byQueue.set(name, all);
    return all;
  }

  private sized(owner: object, size: number): Slots {
    if (!this.byOwner.has(owner)) this.byOwner.set(owner, new Slots(size));
    return this.byOwner.get(owner) as Slots;
  }
}
