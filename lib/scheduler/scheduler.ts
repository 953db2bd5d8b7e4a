import type { TaskDefinition } from '../canvas/definition.js';
import { unknownTask } from '../executor/attempt.js';
import type { Executor, WorkSource } from '../executor/executor.js';
import type { Dispatcher } from '../graph/host.js';
import type { TaskNode } from '../graph/task-node.js';
import { type Conf, DEFAULT_QUEUE, type ResourceLimits, unknownQueue } from '../options/config.js';
import { toRate } from '../options/duration.js';
import { at } from '../util/timers.js';
import { hasExpired, watchExpiry } from './expiry.js';
import { concurrencyGate, type Gate, rateGate } from './gate.js';
import { Pool, Queue, queueOf } from './queue.js';

export interface PoolConfig {
  readonly queue: string;
  readonly threads: number;
  readonly concurrency: number;
  readonly resourceLimits: ResourceLimits | undefined;
}

/** Decides when a ready task may start: its queue, its delay and its limits. */
export class Scheduler implements Dispatcher {
  readonly isEager = false;
  readonly queues = new Map<string, Queue>();
  readonly width: number;
  private readonly pools: Pool[] = [];
  private readonly routes: [RegExp, string][];
  private readonly routed = new WeakMap<TaskDefinition, Queue>();
  private lastRouted: TaskDefinition | undefined;
  private lastRoute: Queue | undefined;
  private readonly rateGates = new Map<TaskDefinition, Gate>();

  /** `hint` helps with a task name that is not known. */
  constructor(
    private readonly conf: Conf,
    makeExecutor: (source: WorkSource, config: PoolConfig) => Executor,
    private readonly hint: (name: string) => string,
  ) {
    const addPool = (config: PoolConfig): Pool => {
      this.pools.push(new Pool(config.concurrency, (source) => makeExecutor(source, config)));
      return this.pools[this.pools.length - 1];
    };
    const { threads, concurrency, queues } = conf;
    const resourceLimits = queues[DEFAULT_QUEUE]?.resourceLimits ?? conf.resourceLimits;
    const shared = addPool({ queue: DEFAULT_QUEUE, threads, concurrency, resourceLimits });
    this.width = concurrency;
    for (const [name, own] of Object.entries({ [DEFAULT_QUEUE]: {}, ...queues } as Conf['queues'])) {
      const hasThreads = name !== DEFAULT_QUEUE && own.threads !== undefined;
      const slots = own.concurrency ?? Math.max(own.threads ?? 1, 1);
      const limits = own.resourceLimits ?? conf.resourceLimits;
      const pool = hasThreads
        ? addPool({ queue: name, threads: own.threads ?? 0, concurrency: slots, resourceLimits: limits })
        : shared;
      const cap = hasThreads || name === DEFAULT_QUEUE ? undefined : own.concurrency;
      const queue = new Queue(name, pool, cap !== undefined && cap > concurrency);
      const enqueue = (task: TaskNode): void => queue.enqueue(task);
      const capGate = cap === undefined ? undefined : concurrencyGate(cap, enqueue);
      const rate = toRate(own.rateLimit);
      queue.gate = rate ? rateGate(rate, capGate ? (task) => capGate.enter(task) : enqueue) : capGate;
      pool.queues.push(queue);
      this.queues.set(name, queue);
      this.width = Math.max(this.width, slots);
    }
    // An exact name wins over a pattern, and patterns are tried in order.
    this.routes = Object.entries(conf.routes)
      .sort(([a], [b]) => Number(a.includes('*')) - Number(b.includes('*')))
      .map(([pattern, name]) => [
        new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`, 's'),
        name,
      ]);
  }

  queue(where: string, name: string): Queue {
    const queue = this.queues.get(name);
    if (queue === undefined) throw unknownQueue(where, name, this.conf.queues);
    return queue;
  }

  /** The call's queue, or else the task's, or else that of its route. Throws for one that was not declared. */
  route(task: TaskDefinition, name: string | undefined): Queue {
    if (name === undefined && task === this.lastRouted) return this.lastRoute as Queue;
    let queue = name === undefined ? this.routed.get(task) : this.queues.get(name);
    queue ??= this.queue(`Task ${JSON.stringify(task.name)}`, name ?? task.settings.queue ?? this.routeOf(task.name));
    if (name !== undefined) return queue;
    this.routed.set(task, queue);
    this.lastRouted = task;
    this.lastRoute = queue;
    return queue;
  }

  routeOf(taskName: string): string {
    return this.routes.find(([pattern]) => pattern.test(taskName))?.[1] ?? DEFAULT_QUEUE;
  }

  dispatch(task: TaskNode, notBefore: number): void {
    if (task.place !== undefined && queueOf(task).pool.executor.expects(task)) return;
    if (task.definition.origin === undefined) {
      task.fail(unknownTask(task.name, this.hint(task.name)));
      return;
    }
    const { expiresAt } = task.scope;
    if (expiresAt !== undefined) {
      if (hasExpired(task)) return;
      watchExpiry(task, expiresAt);
    }
    if (notBefore === 0 || notBefore <= Date.now()) this.admit(task);
    else this.postpone(task, notBefore);
  }

  private postpone(task: TaskNode, dueAt: number): void {
    const extra = task.more();
    extra.dueAt = dueAt;
    const release = at(dueAt, () => {
      extra.dueAt = 0;
      if (!hasExpired(task)) this.admit(task);
    });
    task.hold({ release });
  }

  private admit(task: TaskNode): void {
    const { definition } = task;
    const { rate } = definition.settings;
    if (rate === undefined) {
      enter(task);
      return;
    }
    if (!this.rateGates.has(definition)) this.rateGates.set(definition, rateGate(rate, enter));
    this.rateGates.get(definition)?.enter(task);
  }

  withdraw(task: TaskNode): boolean {
    return queueOf(task).pool.executor.withdraw(task);
  }

  interrupt(task: TaskNode, reason: Error): void {
    queueOf(task).pool.executor.interrupt(task, reason);
  }

  credit(task: TaskNode): void {
    queueOf(task).pool.executor.credit(task);
  }

  setPaused(queues: Iterable<Queue>, paused: boolean): void {
    for (const queue of queues) {
      if (queue.paused === paused) continue;
      queue.paused = paused;
      if (paused) queue.pool.executor.recall((task) => task.route === queue);
      else queue.pool.executor.wake();
    }
  }

  async close(force: boolean): Promise<void> {
    await Promise.all(this.pools.map((pool) => pool.executor.close(force)));
  }
}

function enter(task: TaskNode): void {
  const queue = queueOf(task);
  if (queue.gate === undefined) queue.enqueue(task);
  else queue.gate.enter(task);
}
