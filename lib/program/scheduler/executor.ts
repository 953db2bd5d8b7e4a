import type { Route, TaskNode } from '../graph/model.js';
import type { Work } from './slice.js';

/**
 * Where ready work comes from. A `slotless` task is capped by its own queue, and takes none of the executor's slots.
 */
export interface WorkSource {
  peek(slotless: boolean): Work | undefined;
  /** The next task, or the next slice of at most `rows` rows. */
  take(slotless: boolean): TaskNode | undefined;
  take(slotless: boolean, rows: number): Work | undefined;
  putBack(work: Work): void;
  isSlotless(task: TaskNode): boolean;
  /** True if nothing but the result of `task` stands between it and `next`. */
  canFollow(task: TaskNode, next: TaskNode): boolean;
}

/**
 * One of a queue's threads. See "Threads" in docs/events.md for the states.
 * @example for (const { threadId, state } of app.inspect().threads) console.log(threadId, state);
 */
export interface ThreadInfo {
  /** For a child process, minus its `pid`. */
  readonly threadId: number;
  /** Only for a child process. */
  readonly pid?: number;
  /** The queue that has the thread. Queues with no threads of their own use those of `default`. */
  readonly queue: string;
  readonly state: ThreadState;
  /** How many tasks are running in it, or waiting there for other tasks. */
  readonly active: number;
  /** How many tasks it has started. */
  readonly started: number;
}

export function idsOf(threadId: number): Pick<ThreadInfo, 'threadId' | 'pid'> {
  return threadId < 0 ? { threadId, pid: -threadId } : { threadId };
}

/**
 * Where a thread is in its life.
 * @example app.inspect().threads.filter(({ state }) => state === 'ready').length
 */
export type ThreadState =
  'starting' | 'importing' | 'ready' | 'stalled' | 'retiring' | 'tainted' | 'closing' | 'killed' | 'exited';

/** Runs tasks somewhere. It takes them from its source when it has room, and reports to each `TaskNode`. */
export interface Executor {
  /** It runs the rows of a table without giving them nodes. */
  readonly takesSlices: boolean;
  /** The source may have work again. */
  wake(): void;
  /** True if the task was sent ahead, fused to the step before it, and so needs no queueing. */
  expects(task: TaskNode): boolean;
  withdraw(task: TaskNode): boolean;
  interrupt(task: TaskNode, reason: Error): void;
  credit(task: TaskNode): void;
  /** Puts the tasks of that queue that have not started back in the source. */
  recall(queue: Route): void;
  threads(): ThreadInfo[];
  /** Replaces its threads, each once it has finished its tasks. */
  renew?(): void;
  /** Ends its threads. Without `force`, a revoked task first gets the rest of its grace. */
  close(force: boolean): Promise<void>;
}
