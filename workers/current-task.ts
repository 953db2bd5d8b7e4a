import { createHook } from 'node:async_hooks';
import { Word } from '../lib/channel/protocol.js';
import { running } from '../lib/runtime/context.js';
import type { Job } from './job.js';

/**
 * Keeps the ticket of the task whose code is running in shared memory. When a thread is blocked, that is how the
 * main thread tells a revoked task that must be killed from an innocent one that is only busy.
 * Following awaits slows every promise, so it is on only while tasks share the thread.
 */
export class CurrentTask {
  private following = false;
  private readonly hook = createHook({
    before: () => {
      this.control[Word.Current] = (running.getStore()?.job as Job | undefined)?.ticket ?? 0;
    },
  });

  constructor(private readonly control: Int32Array) {}

  enter(ticket: number, shared: boolean): void {
    this.control[Word.Current] = ticket;
    if (!shared || this.following) return;
    this.following = true;
    this.hook.enable();
  }

  /** No task is left in the thread. */
  rest(): void {
    if (!this.following) return;
    this.following = false;
    this.hook.disable();
  }
}
