import type { Executor, WorkSource } from '../executor/executor.js';
import type { Route } from '../graph/host.js';
import type { TaskNode } from '../graph/task-node.js';
import { Status } from '../result/source.js';
import type { Gate } from './gate.js';
import { ReadyQueue } from './ready-queue.js';
import { Tally } from './tally.js';

export class Queue implements Route {
  readonly ready = new ReadyQueue();
  readonly tally = new Tally();
  paused = false;
  /** The first of its limits. Most queues have none. */
  gate: Gate | undefined = undefined;

  constructor(
    readonly name: string,
    readonly pool: Pool,
    /** Its own `concurrency` is above that of the threads it shares, so its gate alone caps it. */
    readonly slotless: boolean,
  ) {}

  enqueue(task: TaskNode): void {
    this.ready.push(task, task.index > 0 && task.owner?.kind === 'chain');
    this.pool.executor.offer(task);
  }
}

export function queueOf(task: TaskNode): Queue {
  return task.route as Queue;
}

/** The queues that share an executor. The highest priority goes first, and equal queues take turns. */
export class Pool implements WorkSource {
  readonly queues: Queue[] = [];
  readonly executor: Executor;
  private turn = 0;

  constructor(
    readonly concurrency: number,
    makeExecutor: (source: WorkSource) => Executor,
  ) {
    this.executor = makeExecutor(this);
  }

  peek(slotless: boolean): TaskNode | undefined {
    const { queues } = this;
    let best: TaskNode | undefined;
    for (let i = 0; i < queues.length; i++) {
      const queue = queues[(this.turn + i) % queues.length];
      const task = queue.paused || queue.slotless !== slotless ? undefined : queue.ready.peek();
      if (task !== undefined && (best === undefined || task.priority > best.priority)) best = task;
    }
    return best;
  }

  take(slotless: boolean): TaskNode | undefined {
    const { queues } = this;
    if (queues.length === 1) return slotless || queues[0].paused ? undefined : queues[0].ready.shift();
    const task = this.peek(slotless);
    if (task === undefined) return undefined;
    if (!slotless) this.turn = this.queues.indexOf(queueOf(task)) + 1;
    return queueOf(task).ready.shift();
  }

  putBack(task: TaskNode): void {
    queueOf(task).ready.putBack(task);
  }

  isSlotless(task: TaskNode): boolean {
    return queueOf(task).slotless;
  }

  canFollow(task: TaskNode, next: TaskNode): boolean {
    const { options, scope, definition } = next;
    return (
      next.status === Status.Waiting &&
      next.route === task.route &&
      queueOf(next).gate === undefined &&
      definition.settings.rate === undefined &&
      definition.origin !== undefined &&
      scope.expiresAt === undefined &&
      scope.pin === task.scope.pin &&
      next.priority >= task.priority &&
      options?.countdown === undefined &&
      options?.eta === undefined &&
      next.fault === undefined
    );
  }
}
