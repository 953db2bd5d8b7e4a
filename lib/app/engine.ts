import type { EventEmitter } from 'eventemitter3';
import { appOf, openApps } from '../canvas/apps.js';
import type { Launcher, LaunchMode, TaskDefinition, TaskDescription } from '../canvas/definition.js';
import type { Plan } from '../canvas/plan.js';
import type { Packed } from '../codec/parcel.js';
import { AppClosedError, LimitError } from '../errors.js';
import { eager } from '../executor/eager.js';
import type { Executor, WorkSource } from '../executor/executor.js';
import { InlineExecutor } from '../executor/inline.js';
import type { Gateway } from '../executor/threads/call-server.js';
import { ThreadPool } from '../executor/threads/thread-pool.js';
import type { Host, Route, Timing } from '../graph/host.js';
import type { Node } from '../graph/node.js';
import { TaskNode } from '../graph/task-node.js';
import { Workflow } from '../graph/workflow.js';
import type { Conf } from '../options/config.js';
import { toMs } from '../options/duration.js';
import { type Source, Status } from '../result/source.js';
import { running } from '../runtime/context.js';
import { type PoolConfig, Scheduler } from '../scheduler/scheduler.js';
import { inspectPlan } from './admission.js';
import type { Backend, BrokerDriver } from './backend.js';
import { type AppEvents, emitSafely } from './events.js';
import { Liveness } from './liveness.js';
import { Observer } from './observer.js';
import { Reservations } from './reservations.js';
import { keepSpecimens } from './specimens.js';
import { notFound, Store } from './store.js';
import { TaskTable } from './task-table.js';
import { threadLink } from './thread-state.js';

/** With this many tasks waiting, the program is one whose speed depends on warm code. */
const BURST = 100;

/** The inside of an app: it turns plans into workflows, and wires the graph to the scheduler and the observer. */
export class Engine implements Launcher, Host, Gateway {
  readonly tasks: TaskTable;
  readonly scheduler: Scheduler;
  readonly observer: Observer;
  readonly liveness = new Liveness();
  readonly store: Store;
  readonly backend: Backend | undefined;
  readonly width: number;
  readonly maxQueued: number;
  closed = false;
  readonly reservations = new Reservations();
  private waitingCount = 0;

  constructor(
    readonly conf: Conf,
    readonly emitter: EventEmitter<AppEvents>,
  ) {
    this.tasks = new TaskTable(this, conf);
    this.scheduler = new Scheduler(
      conf,
      (source, pool) => this.executorFor(source, pool),
      (name) => this.tasks.hint(name),
    );
    this.width = this.scheduler.width;
    this.maxQueued = conf.maxQueued;
    this.observer = new Observer(emitter, conf.deadLetterMax);
    this.store = new Store(conf);
    this.backend = threadLink ? undefined : (conf.broker as BrokerDriver | undefined)?.attach(this);
  }

  private executorFor(source: WorkSource, { queue, threads, concurrency, resourceLimits }: PoolConfig): Executor {
    if (threads === 0) return new InlineExecutor(source, concurrency);
    return new ThreadPool(source, {
      threads,
      concurrency,
      resourceLimits,
      maxTasksPerThread: this.conf.maxTasksPerThread,
      graceMs: toMs(this.conf.terminateGrace),
      gateway: this,
      onThread: (event, threadId) => emitSafely(this.emitter, event, { threadId, queue }),
    });
  }

  launch(plan: Plan, mode?: LaunchMode): Source {
    const caller = running.getStore();
    const parent = caller?.job instanceof TaskNode && !caller.ended ? caller.job : undefined;
    const owned = mode?.owned ?? false;
    const isEager = mode?.eager || parent?.workflow.dispatcher.isEager || (this.conf.alwaysEager && !threadLink);
    if (!isEager) return threadLink ? threadLink.submit(plan, owned) : this.start(plan, parent, owned, false);
    const result = this.start(plan, parent, owned, true);
    if (this.conf.eagerPropagates && !owned && result.status === Status.Failure) {
      result.observe();
      throw result.error;
    }
    return result;
  }

  submit(plan: Plan, parent: TaskNode | undefined, owned: boolean): Source {
    return ((appOf(plan) as Engine | undefined) ?? this).start(plan, parent, owned, false);
  }

  private start(plan: Plan, parent: TaskNode | undefined, owned: boolean, isEager: boolean): Source {
    // While the app closes, the tasks that it waits for may still start others.
    if (this.closed && (parent === undefined || this.liveness.isIdle)) {
      throw new AppClosedError(
        'The app is closed, and takes no more work. Submit before app.close(), or create a new app.',
      );
    }
    this.admit(plan, this.waitingCount);
    if (this.backend !== undefined && !isEager) return this.backend.launch(plan, parent);
    const workflow = new Workflow(this, isEager ? eager : this.scheduler, parent);
    this.liveness.add(workflow);
    const result = workflow.prepare(plan, owned);
    workflow.start();
    return result;
  }

  admit(plan: Plan, waiting = 0): void {
    const count = inspectPlan(plan, this.scheduler);
    if (waiting + count <= this.conf.maxQueued) return;
    throw new LimitError(
      `Adding ${count} to the ${waiting} waiting tasks would pass maxQueued (${this.conf.maxQueued}), so none was added.\n` +
        'Use a lazy group, which reads a generator only as fast as the work goes: group(generator) or task.map(generator).',
    );
  }

  reserve(plan: Plan): Source {
    return threadLink ? threadLink.reserve(plan) : this.reservations.reserve(plan);
  }

  has(name: string): boolean {
    return this.tasks.has(name);
  }

  resolve(name: string): TaskDefinition {
    return this.tasks.resolve(name);
  }

  definitionOf(description: TaskDescription): TaskDefinition {
    return this.tasks.definitionOf(description);
  }

  lookUp(id: string): Source | undefined {
    return this.reservations.find(id) ?? this.store.find(id) ?? this.backend?.find(id);
  }

  /** For tasks in threads, which may ask about any app's results. */
  find(id: string): Source {
    for (const engine of [this, ...(openApps() as Engine[])]) {
      const source = engine.lookUp(id);
      if (source !== undefined) return source;
    }
    throw notFound(id);
  }

  route(task: TaskDefinition, queue: string | undefined): Route {
    return this.scheduler.route(task, queue);
  }

  identified(workflow: Workflow): void {
    this.store.identified(workflow);
  }

  named(node: Node, id: string): void {
    this.store.name(node, id);
    this.reservations.claim(node, id);
  }

  forget(node: Node): void {
    this.store.forget(node);
  }

  waiting(change: 1 | -1): void {
    this.waitingCount += change;
    if (this.waitingCount === BURST) keepSpecimens();
  }

  sent(node: Node): void {
    this.observer.sent(node);
  }

  started(task: TaskNode, threadId: number): void {
    this.observer.started(task, threadId);
  }

  progressed(task: TaskNode, state: string, meta: Packed): void {
    this.observer.progressed(task, state, meta);
  }

  ran(task: TaskNode, timing: Timing): void {
    this.observer.ran(task, timing);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.observer.retried(task, error, delay);
  }

  ended(task: TaskNode): void {
    this.observer.ended(task);
  }

  failed(group: Node): void {
    this.observer.unread.add(group);
  }

  finished(workflow: Workflow): void {
    this.observer.unread.finished(workflow);
    this.observer.probe?.finished(workflow);
    this.liveness.remove(workflow);
    this.store.finish(workflow);
  }
}
