import type { Route, TaskNode, Workflow } from '../graph/model.js';
import type { Executor, WorkSource } from './executor.js';
import type { Gate } from './gate.js';
import { ReadyQueue, ROWS_IN_A_TURN } from './ready-queue.js';
import { canFuse } from './send-mode.js';
import type { Work } from './slice.js';
import { Tally } from './tally.js';

export class Queue implements Route {
  readonly ready = new ReadyQueue();
  paused = false;
  /** How many tasks are due and have not started, wherever they are: here, at a gate, or sent ahead to a thread. */
  waiting = 0;
  /** The first gate that a task must pass: the rate limit, or else the concurrency cap. Most queues have neither. */
  gate: Gate | undefined = undefined;

  constructor(
    readonly name: string,
    readonly queueSet: QueueSet,
    /** The queue's `concurrency` is above that of the threads it shares, so only its gate caps it, and not slots. */
    readonly slotless: boolean,
    /** A queue that `app.configure()` makes again keeps its totals. */
    readonly tally = new Tally(),
  ) {}

  get isInline(): boolean {
    return this.queueSet.executor.isInline === true;
  }

  enqueue(task: TaskNode): void {
    this.ready.push(task, task.index > 0 && task.owner?.kind === 'chain');
    this.queueSet.executor.wake();
  }
}

export function queueOf({ route }: { readonly route: Route }): Queue {
  return route as Queue;
}

/** The queues that share an executor. The highest priority goes first, and equal queues take turns. */
export class QueueSet implements WorkSource {
  readonly queues: Queue[] = [];
  readonly executor: Executor;
  private turn = 0;

  constructor(
    readonly concurrency: number,
    makeExecutor: (source: WorkSource) => Executor,
  ) {
    this.executor = makeExecutor(this);
  }

  peek(slotless: boolean): Work | undefined {
    const { queues } = this;
    let best: Work | undefined;
    for (let i = 0; i < queues.length; i++) {
      const queue = queues[(this.turn + i) % queues.length];
      const task = queue.paused || queue.slotless !== slotless ? undefined : queue.ready.peek();
      if (task !== undefined && (best === undefined || task.priority > best.priority)) best = task;
    }
    return best;
  }

  take(slotless: boolean): TaskNode | undefined;
  take(slotless: boolean, rows: number): Work | undefined;
  take(slotless: boolean, rows = 0): Work | undefined {
    const { queues } = this;
    if (queues.length === 1) return slotless || queues[0].paused ? undefined : queues[0].ready.shift(rows);
    const task = this.peek(slotless);
    if (task === undefined) return undefined;
    if (!slotless) this.turn = this.queues.indexOf(queueOf(task)) + 1;
    return queueOf(task).ready.shift(Math.min(rows, ROWS_IN_A_TURN));
  }

  putBack(work: Work): void {
    queueOf(work).ready.putBack(work);
  }

  get size(): number {
    let size = 0;
    for (const { paused, ready } of this.queues) if (!paused) size += ready.size;
    return size;
  }

  hasRival(family: Workflow, priority: number): boolean {
    return this.queues.some(({ paused, ready }) => !paused && ready.hasRival(family, priority));
  }

  isSlotless(task: TaskNode): boolean {
    return queueOf(task).slotless;
  }

  canFollow(task: TaskNode, next: TaskNode): boolean {
    return canFuse(task, next, queueOf(next).gate !== undefined);
  }
}
