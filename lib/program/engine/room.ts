import type { RoomOptions } from '../../api/app/status.js';
import { onAbort } from '../../shared/util/on-abort.js';
import { currentWaiter } from '../../shared/util/task-context.js';
import { real, sleep } from '../../shared/util/timers.js';
import type { EngineParts } from './parts.js';

/** How often a broker is asked, while a caller waits. */
const POLL_MS = 25;

interface Caller extends RoomOptions {
  leave(error?: { readonly reason: unknown }): void;
}

type Count = { readonly queue: string | undefined; readonly waiting: number };

/**
 * The callers of `app.room()`, first come, first served. Each that is let through is expected to submit a task, and
 * counts as one until the next count. Otherwise a thousand callers would all take the one free place.
 */
export class RoomLine {
  private readonly callers = new Set<Caller>();
  private isServing = false;
  private wake: (() => void) | undefined = undefined;

  constructor(private readonly engine: EngineParts) {}

  enter(options: RoomOptions): Promise<void> {
    const { signal } = options;
    signal?.throwIfAborted();
    return new Promise((resolve, reject) => {
      const resume = currentWaiter()?.suspend();
      const cancel = signal && onAbort(signal, () => leave({ reason: signal.reason }));
      const leave: Caller['leave'] = (error) => {
        this.callers.delete(caller);
        cancel?.();
        resume?.();
        if (error) reject(error.reason);
        else resolve();
        if (this.callers.size === 0) this.wake?.();
      };
      const caller = { ...options, leave };
      this.callers.add(caller);
      this.wake?.();
      if (!this.isServing) void this.serve();
    });
  }

  refuseAll(reason: unknown): void {
    for (const caller of this.callers) caller.leave({ reason });
  }

  private get backend(): EngineParts['backend'] {
    return this.engine.conf.alwaysEager ? undefined : this.engine.backend;
  }

  private async serve(): Promise<void> {
    this.isServing = true;
    try {
      while (this.callers.size > 0) {
        // A count from a broker lacks what was submitted while it was on its way, so later callers need the next.
        const callers = [...this.callers];
        const hasAdmitted = this.admit(callers, this.backend ? await this.backend.backlog() : this.localCounts());
        if (!hasAdmitted && this.callers.size > 0) await this.nextChange();
        await new Promise((resolve) => real.setImmediate(resolve));
      }
    } catch (error) {
      this.refuseAll(error);
    }
    this.isServing = false;
  }

  private localCounts(): Count[] {
    return [...this.engine.scheduler.queues].map(([queue, { waiting }]) => ({ queue, waiting }));
  }

  private admit(callers: readonly Caller[], counts: readonly Count[]): boolean {
    const byQueue = new Map<string | undefined, number>();
    const add = (queue: string | undefined, count: number): void => {
      for (const key of new Set([queue, undefined])) byQueue.set(key, (byQueue.get(key) ?? 0) + count);
    };
    for (const { queue, waiting } of counts) add(queue, waiting);
    let hasAdmitted = false;
    for (const caller of callers) {
      if ((byQueue.get(caller.queue) ?? 0) >= caller.below || !this.callers.has(caller)) continue;
      add(caller.queue, 1);
      caller.leave();
      hasAdmitted = true;
    }
    return hasAdmitted;
  }

  private async nextChange(): Promise<void> {
    const { scheduler } = this.engine;
    if (this.backend) return sleep(POLL_MS);
    await new Promise<void>((resolve) => {
      scheduler.onFewerWaiting = this.wake = resolve;
    });
    scheduler.onFewerWaiting = this.wake = undefined;
  }
}
