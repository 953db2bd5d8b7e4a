import type { ThreadInfo } from '../../api/app/inspection.js';
import type { TaskDefinition } from '../../api/canvas/plan.js';
import type { QueueConfig } from '../../shared/options/config.js';
import { type Conf, DEFAULT_QUEUE, type ResourceLimits, unknownQueue } from '../../shared/options/config.js';
import { toRate } from '../../shared/options/duration.js';
import { at } from '../../shared/util/timers.js';
import { Flag } from '../graph/flags.js';
import type { Dispatcher, Route, Table, TaskNode } from '../graph/model.js';
import type { Executor, WorkSource } from './executor.js';
import { revokeIfExpired, watchExpiry } from './expiry.js';
import { concurrencyGate, type Gate, rateGate } from './gate.js';
import { Queue, QueueSet, queueOf } from './queue.js';
import { canSendRows } from './send-mode.js';
import { Slice } from './slice.js';
import { unknownTask } from './unknown-task.js';

export interface ExecutorConfig {
  readonly queue: string;
  readonly threads: number;
  /** If set, tasks run in this many child processes instead of threads. */
  readonly processes: number | undefined;
  readonly maxMemory: Conf['maxMemory'];
  readonly concurrency: number;
  readonly resourceLimits: ResourceLimits | undefined;
  readonly idleTimeout: Conf['idleTimeout'];
}

/** Decides when a ready task may start: its queue, its delay and its limits. */
export class Scheduler implements Dispatcher {
  readonly isEager = false;
  readonly queues = new Map<string, Queue>();
  width = 0;
  /** Set by `app.pause()` with no queue, which then holds for the queues that `app.configure()` adds. */
  isAllPaused = false;
  /** Called whenever fewer tasks wait than before. */
  onFewerWaiting: (() => void) | undefined = undefined;
  private sets: QueueSet[] = [];
  private routes: [RegExp, string][] = [];
  private routed = new WeakMap<TaskDefinition, Queue>();
  private lastRouted: TaskDefinition | undefined;
  private lastRoute: Queue | undefined;
  private readonly rateGates = new Map<TaskDefinition, Gate>();

  /** `hint` gives advice to add to the error for an unknown task name. */
  constructor(
    private readonly conf: Conf,
    private readonly makeExecutor: (source: WorkSource, config: ExecutorConfig) => Executor,
    private readonly hint: (name: string) => string,
  ) {
    this.build();
  }

  /** Makes the queues from the settings. `app.configure()` calls it again, while no queue has a task or a thread. */
  build(): void {
    const { conf, makeExecutor } = this;
    const before = new Map(this.queues);
    this.queues.clear();
    this.sets = [];
    this.routed = new WeakMap();
    this.lastRouted = undefined;
    const addSet = (queue: string, size: Pick<ExecutorConfig, 'threads' | 'processes' | 'concurrency'>): QueueSet => {
      const own: QueueConfig = conf.queues[queue] ?? {};
      const { maxMemory = conf.maxMemory, idleTimeout = conf.idleTimeout } = own;
      const resourceLimits = own.resourceLimits ?? conf.resourceLimits;
      const config = { queue, ...size, maxMemory, resourceLimits, idleTimeout };
      this.sets.push(new QueueSet(size.concurrency, (source) => makeExecutor(source, config)));
      return this.sets[this.sets.length - 1];
    };
    const { threads, processes, concurrency, queues } = conf;
    const shared = addSet(DEFAULT_QUEUE, { threads, processes, concurrency });
    this.width = concurrency;
    for (const [name, own] of Object.entries({ [DEFAULT_QUEUE]: {}, ...queues } as Conf['queues'])) {
      const hasThreads = name !== DEFAULT_QUEUE && (own.threads ?? own.processes) !== undefined;
      const slots = own.concurrency ?? own.processes ?? Math.max(own.threads ?? 1, 1);
      const size = { threads: own.threads ?? 0, processes: own.processes, concurrency: slots };
      const set = hasThreads ? addSet(name, size) : shared;
      const cap = hasThreads || name === DEFAULT_QUEUE ? undefined : own.concurrency;
      const queue = new Queue(name, set, cap !== undefined && cap > concurrency, before.get(name)?.tally);
      queue.paused = before.get(name)?.paused ?? this.isAllPaused;
      const enqueue = (task: TaskNode): void => queue.enqueue(task);
      const capGate = cap === undefined ? undefined : concurrencyGate(cap, enqueue);
      const rate = toRate(own.rateLimit);
      queue.gate = rate ? rateGate(rate, capGate ? (task) => capGate.enter(task) : enqueue) : capGate;
      set.queues.push(queue);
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

  /** The call's queue, or else the task's, or else the one in `routes`. Throws if that queue was not declared. */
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
    if (task.thread !== undefined && queueOf(task).queueSet.executor.expects(task)) return;
    if (task.definition.origin === undefined) {
      task.fail(unknownTask(task.name, this.hint(task.name)));
      return;
    }
    const { expiresAt } = task.scope;
    if (expiresAt !== undefined) {
      if (revokeIfExpired(task)) return;
      watchExpiry(task, expiresAt);
    }
    if (notBefore === 0 || notBefore <= Date.now()) this.admit(task);
    else this.postpone(task, notBefore);
  }

  takesRows(table: Table): boolean {
    const { gate, queueSet } = queueOf(table);
    const routeOf = (task: TaskDefinition): Queue => this.route(task, table.group.memberScope.queue);
    return queueSet.executor.takesSlices && canSendRows(table, gate !== undefined, routeOf);
  }

  dispatchRows(table: Table, from: number, to: number): void {
    const queue = queueOf(table);
    queue.waiting += to - from;
    queue.ready.push(new Slice(table, from, to));
    queue.queueSet.executor.wake();
  }

  leftQueue(route: Route, count: number): void {
    (route as Queue).waiting -= count;
    this.onFewerWaiting?.();
  }

  private postpone(task: TaskNode, dueAt: number): void {
    const optional = task.ensureOptional();
    optional.dueAt = dueAt;
    const release = at(dueAt, () => {
      optional.dueAt = 0;
      if (!revokeIfExpired(task)) this.admit(task);
    });
    task.hold({ release });
  }

  private admit(task: TaskNode): void {
    if (!task.has(Flag.InQueue) && !task.ready) {
      task.flags |= Flag.InQueue;
      queueOf(task).waiting++;
    }
    const cache = task.definition.isCached ? task.workflow.host.cache : undefined;
    if (cache === undefined) this.limit(task);
    else cache.enter(task, this.limit);
  }

  private readonly limit = (task: TaskNode): void => {
    const { definition } = task;
    const { rate } = definition.settings;
    if (rate === undefined) {
      enter(task);
      return;
    }
    if (!this.rateGates.has(definition)) this.rateGates.set(definition, rateGate(rate, enter));
    this.rateGates.get(definition)?.enter(task);
  };

  withdraw(task: TaskNode): boolean {
    return queueOf(task).queueSet.executor.withdraw(task);
  }

  interrupt(task: TaskNode, reason: Error): void {
    queueOf(task).queueSet.executor.interrupt(task, reason);
  }

  credit(task: TaskNode): void {
    queueOf(task).queueSet.executor.credit(task);
  }

  setPaused(queues: Iterable<Queue>, paused: boolean): void {
    for (const queue of queues) {
      if (queue.paused === paused) continue;
      queue.paused = paused;
      if (paused) queue.queueSet.executor.recall(queue);
      else queue.queueSet.executor.wake();
    }
  }

  catchUp(): void {
    for (const { executor } of this.sets) executor.catchUp?.();
  }

  get hasStoppingBodies(): boolean {
    return this.sets.some(({ executor }) => executor.hasStoppingBodies);
  }

  get hasStartedThread(): boolean {
    return this.sets.some(({ executor }) => executor.hasStartedThread);
  }

  /** Each queue's threads load the tasks that are routed to it. */
  async warmUp(tasks: readonly TaskDefinition[]): Promise<void> {
    const tasksOf = (set: QueueSet): TaskDefinition[] =>
      tasks.filter((task) => this.route(task, undefined).queueSet === set);
    await Promise.all(this.sets.map(async (set) => set.executor.warmUp?.(tasksOf(set))));
  }

  threads(): ThreadInfo[] {
    return this.sets.flatMap(({ executor }) => executor.threads());
  }

  renew(): void {
    for (const { executor } of this.sets) executor.renew?.();
  }

  async close(force: boolean): Promise<void> {
    await Promise.all(this.sets.map((set) => set.executor.close(force)));
  }
}

function enter(task: TaskNode): void {
  const queue = queueOf(task);
  if (queue.gate === undefined) queue.enqueue(task);
  else queue.gate.enter(task);
}
