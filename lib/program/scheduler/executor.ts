import type { ThreadInfo } from '../../api/app/inspection.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import type { Route, TaskNode, Workflow } from '../graph/model.js';
import type { Work } from './slice.js';

/** Where ready work comes from. A `slotless` task is capped by its own queue, and takes no slot of the executor. */
export interface WorkSource {
  peek(slotless: boolean): Work | undefined;
  /** The next task, or the next slice of at most `rows` rows. */
  take(slotless: boolean): TaskNode | undefined;
  take(slotless: boolean, rows: number): Work | undefined;
  putBack(work: Work): void;
  /** About how many tasks wait to be taken. */
  readonly size: number;
  /** True if another workflow, of that priority or a higher one, should have a turn before the family's next step. */
  hasRival(family: Workflow, priority: number): boolean;
  isSlotless(task: TaskNode): boolean;
  /** True if `next` waits for nothing but the result of `task`, and so can be sent along with it. */
  canFollow(task: TaskNode, next: TaskNode): boolean;
}

export function threadIdentity(threadId: number): Pick<ThreadInfo, 'threadId' | 'pid'> {
  return threadId < 0 ? { threadId, pid: -threadId } : { threadId };
}

/** Runs tasks somewhere. It takes them from its source when it has room, and reports to each `TaskNode`. */
export interface Executor {
  /** Whether the executor can run the rows of a table without giving them nodes. */
  readonly takesSlices: boolean;
  /** It runs tasks on the program's own thread. */
  readonly isInline?: true;
  /** A thread still runs a body that was told to stop. */
  readonly hasStoppingBodies?: boolean;
  readonly hasStartedThread?: boolean;
  /** Starts all the threads, and resolves when each has loaded the tasks. */
  warmUp?(tasks: readonly TaskDefinition[]): Promise<void>;
  /** Reads the reports that its threads have written and it has not yet read. */
  catchUp?(): void;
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
  /** Replaces each thread once that thread has finished its tasks. */
  renew?(): void;
  /** Ends the threads. Without `force`, a revoked task first gets the rest of its `terminateGrace`. */
  close(force: boolean): Promise<void>;
}
