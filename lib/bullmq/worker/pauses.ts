import { sleep } from '../../contracts/broker.js';
import { taskQueue } from '../format/jobs.js';
import type { Store } from '../store/store.js';

const CHECK_MS = 250;

/** Where the jobs of a worker's own queue wait while their task's queue is paused. One check serves them all. */
export class Pauses {
  private readonly byQueue = new Map<string, Promise<void>>();

  constructor(
    private readonly store: Store,
    private readonly isStopping: () => boolean,
  ) {}

  /** Resolves when the queue has been resumed, or the worker stops. */
  over(queue: string): Promise<void> {
    const over = this.byQueue.get(queue) ?? this.watch(queue).finally(() => this.byQueue.delete(queue));
    this.byQueue.set(queue, over);
    return over;
  }

  private async watch(queue: string): Promise<void> {
    const { resendQueue, queues } = this.store;
    do await sleep(CHECK_MS);
    while (!this.isStopping() && (await resendQueue.send(() => queues.get(taskQueue(queue)).isPaused())));
  }
}
