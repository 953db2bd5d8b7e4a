import { createHook } from 'node:async_hooks';
import type { Job } from '../../../../workers/job.js';
import type { MainChannel } from '../../../../workers/main-channel.js';
import { running } from '../../../shared/util/task-context.js';

/**
 * Publishes the ticket of the task whose code is running. When a thread is blocked, that is how the
 * main thread tells a revoked task that must be killed from an innocent one that is only busy.
 * The async hook that follows awaits slows every promise, so it is on only while tasks share the thread.
 */
export class CurrentTask {
  private isTracking = false;
  private readonly hook = createHook({
    before: () => {
      this.channel.noteCurrent((running.getStore()?.job as Job | undefined)?.ticket ?? 0);
    },
  });

  constructor(private readonly channel: MainChannel) {}

  enter(ticket: number, shared: boolean): void {
    this.channel.noteCurrent(ticket);
    if (!shared || this.isTracking) return;
    this.isTracking = true;
    this.hook.enable();
  }

  /** Call when no task is left in the thread. */
  stopTracking(): void {
    if (!this.isTracking) return;
    this.isTracking = false;
    this.hook.disable();
  }
}
