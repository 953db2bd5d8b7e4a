import type { TaskNode } from '../graph/task-node.js';

/** Where ready tasks come from. A `slotless` one is capped by its own queue, and takes none of the executor's slots. */
export interface WorkSource {
  peek(slotless: boolean): TaskNode | undefined;
  take(slotless: boolean): TaskNode | undefined;
  putBack(task: TaskNode): void;
  isSlotless(task: TaskNode): boolean;
  /** True if nothing but the result of `task` stands between it and `next`. */
  canFollow(task: TaskNode, next: TaskNode): boolean;
}

/** Runs tasks somewhere. It takes them from its source when it has room, and reports to each `TaskNode`. */
export interface Executor {
  /** The task has been put in the source. */
  offer(task: TaskNode): void;
  /** The source may have tasks again. */
  wake(): void;
  /** True if the task was sent ahead, fused to the step before it, and so needs no queueing. */
  expects(task: TaskNode): boolean;
  withdraw(task: TaskNode): boolean;
  interrupt(task: TaskNode, reason: Error): void;
  credit(task: TaskNode): void;
  /** Puts the matching tasks that have not started back in the source. */
  recall(matches: (task: TaskNode) => boolean): void;
  /** Ends its threads. Without `force`, a revoked task first gets the rest of its grace. */
  close(force: boolean): Promise<void>;
}
