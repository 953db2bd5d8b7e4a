import type { EventEmitter } from 'eventemitter3';
import { Callers } from '../../api/app/callers.js';
import type { AppEvents } from '../../api/app/events.js';
import { ClassTable } from '../../api/app/register-class.js';
import { threadLink } from '../../api/app/side.js';
import { TaskTable } from '../../api/app/task-table.js';
import { appOf, openApps } from '../../api/canvas/apps.js';
import type { ReadData, TaskDescription } from '../../api/canvas/definition.js';
import { keepForApplessPlans } from '../../api/canvas/launch.js';
import type { Launcher, LaunchMode, Member, Plan, StampRevoke, TaskDefinition } from '../../api/canvas/plan.js';
import type { Stamps } from '../../api/canvas/stamps.js';
import type { RevokeOptions, Source } from '../../api/result/source.js';
import type { Gateway } from '../../features/nested-calls/program/gateway.js';
import { ProcessTransport } from '../../features/processes/program/process-transport.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { AppClosedError, LimitError } from '../../shared/errors.js';
import type { Cache } from '../../shared/options/cache-options.js';
import type { Broker, Conf } from '../../shared/options/config.js';
import { optionalMs, toMs } from '../../shared/options/duration.js';
import { toBytes } from '../../shared/options/size.js';
import { Carriers } from '../../shared/runtime/carriers.js';
import { inContext } from '../../shared/util/async-context.js';
import type { Caller } from '../../shared/util/caller.js';
import { Status } from '../../shared/util/status.js';
import { asTask, running } from '../../shared/util/task-context.js';
import type { Host, Node, ResultCache, Route, RowHost, TaskNode, Timing, Workflow } from '../graph/model.js';
import { GraphNode } from '../graph/node.js';
import { revokeOnceBuilt, revokeStamped, StampFilter } from '../graph/stamped.js';
import { GraphTask } from '../graph/task-node.js';
import { GraphWorkflow } from '../graph/workflow.js';
import { eager } from '../local/eager.js';
import { InlineExecutor } from '../local/inline.js';
import { PiscinaPool } from '../pool/piscina-pool.js';
import { ThreadExecutor } from '../pool/thread-executor.js';
import { type Executor, idsOf, type WorkSource } from '../scheduler/executor.js';
import { type ExecutorConfig, Scheduler } from '../scheduler/scheduler.js';
import { inspectPlan } from './admission.js';
import type { Backend } from './backend.js';
import { Liveness } from './liveness.js';
import { Observer } from './observer.js';
import { Reservations } from './reservations.js';
import { notFound, ResultStore } from './result-store.js';
import { keepSpecimens } from './specimens.js';

/** The side of a `Broker` that users do not see. */
export interface BrokerDriver extends Broker {
  attach(engine: Engine): Backend;
}

/** The side of a `Cache` that users do not see. */
export interface CacheDriver extends Cache {
  attach(conf: Conf): ResultCache;
  dataReadBy(task: TaskDefinition): ReadData | undefined;
}

/** With this many tasks waiting, the program is one whose speed depends on warm code. */
const BURST = 100;
/** About what Node gives a thread that has no limit of its own. */
const USUAL_HEAP_MB = 2048;

/** The inside of an app: it turns plans into workflows, and wires the graph to the scheduler and the observer. */
export class Engine implements Launcher, Host, Gateway {
  readonly tasks: TaskTable;
  readonly scheduler: Scheduler;
  readonly observer: Observer;
  readonly classes = new ClassTable();
  readonly liveness = new Liveness();
  readonly store: ResultStore;
  readonly backend: Backend | undefined;
  readonly cache: ResultCache | undefined;
  readonly width: number;
  readonly maxQueued: number;
  closed = false;
  /** Missing while nothing is carried. */
  carriers: Carriers | undefined = undefined;
  readonly reservations = new Reservations((reservation) => this.backend?.seek(reservation));
  private readonly callers: Callers;
  private waitingCount = 0;

  constructor(
    readonly conf: Conf,
    readonly emitter: EventEmitter<AppEvents>,
  ) {
    this.tasks = new TaskTable(this, conf, () => this.scheduler);
    this.scheduler = new Scheduler(
      conf,
      (source, config) => this.executorFor(source, config),
      (name) => this.tasks.hint(name),
    );
    this.width = this.scheduler.width;
    this.maxQueued = conf.maxQueued;
    this.observer = new Observer(emitter, conf.deadLetterMax);
    this.callers = new Callers((name) => this.isTiny(name));
    this.store = new ResultStore(conf);
    this.cache = threadLink ? undefined : (conf.cache as CacheDriver | undefined)?.attach(conf);
    this.backend = threadLink ? undefined : (conf.broker as BrokerDriver | undefined)?.attach(this);
  }

  get rows(): RowHost {
    return this.observer;
  }

  get room(): number {
    return this.maxQueued - this.waitingCount;
  }

  isTiny(name: string): boolean | undefined {
    return threadLink ? threadLink.isTiny(name) : this.observer.tallies.get(name)?.isTiny;
  }

  slotsOf(queue: string): number {
    return threadLink ? threadLink.slotsOf(queue) : this.scheduler.queue('slotsOf', queue).queueSet.concurrency;
  }

  ensureCarriers(): Carriers {
    this.carriers ??= new Carriers(this);
    return this.carriers;
  }

  private executorFor(source: WorkSource, config: ExecutorConfig): Executor {
    const { queue, processes, concurrency, resourceLimits } = config;
    const threads = processes ?? config.threads;
    const maxMemory = processes && config.maxMemory ? toBytes(config.maxMemory) : undefined;
    if (threads === 0) return new InlineExecutor(source, concurrency);
    return new ThreadExecutor({
      queue,
      threads,
      concurrency,
      source,
      gateway: this,
      transport: processes ? new ProcessTransport({ resourceLimits, maxMemory }) : new PiscinaPool(resourceLimits),
      heapBytes: Math.min((resourceLimits?.maxOldGenerationSizeMb ?? USUAL_HEAP_MB) * 2 ** 20, maxMemory ?? Infinity),
      budget: this.conf.maxTasksPerThread ?? Infinity,
      graceMs: toMs(this.conf.terminateGrace),
      idleMs: optionalMs(config.idleTimeout),
      onThread: (event, threadId) => this.observer.listeners.emit(event, { ...idsOf(threadId), queue }),
    });
  }

  launch(plan: Plan, mode?: LaunchMode): Source {
    const task = running.getStore();
    const parent = task?.job instanceof GraphTask && !task.ended ? task.job : undefined;
    const owned = mode?.owned ?? false;
    this.carriers?.addTo(plan);
    const caller = this.callers.of(plan, mode?.entry);
    const isEager = mode?.eager || parent?.workflow.dispatcher.isEager || (this.conf.alwaysEager && !threadLink);
    if (!isEager && threadLink) return threadLink.submit(plan, owned, caller);
    const result = this.start(plan, parent, owned, Boolean(isEager), caller, mode?.missedRevokes);
    if (isEager && this.conf.eagerPropagates && !owned && result.status === Status.Failure) {
      result.observe();
      throw result.error;
    }
    return result;
  }

  /** What a task in a thread starts belongs to the request that the task does. */
  submit(plan: Plan, parent: TaskNode | undefined, owned: boolean): Source {
    const engine = (appOf(plan) as Engine | undefined) ?? this;
    const context = parent?.workflow.context ?? parent?.workflow.family.context;
    return inContext(
      context,
      () => asTask(undefined, () => engine.start(plan, parent, owned, false, undefined)) as Source,
    );
  }

  private start(
    plan: Plan,
    parent: TaskNode | undefined,
    owned: boolean,
    isEager: boolean,
    caller: Caller | undefined,
    missedRevokes?: readonly StampRevoke[],
  ): Source {
    // While the app closes, the tasks that it waits for may still start others.
    if (this.closed && (parent === undefined || this.liveness.isIdle)) {
      throw new AppClosedError(
        'The app is closed, and takes no more work. Submit before app.close(), or create a new app.',
      );
    }
    this.admit(plan, this.waitingCount);
    if (this.backend !== undefined && !isEager) {
      const result = this.backend.launch(plan, parent, missedRevokes);
      if (result instanceof GraphNode) result.workflow.caller = caller;
      return result;
    }
    const workflow = new GraphWorkflow(this, isEager ? eager : this.scheduler, parent);
    workflow.caller = caller;
    this.liveness.add(workflow);
    const result = workflow.prepare(plan, owned);
    if (missedRevokes !== undefined) revokeOnceBuilt(workflow, missedRevokes);
    workflow.start();
    return result;
  }

  admit(plan: Member, waiting = 0): void {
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

  revokeStamped(wanted: Stamps, options: RevokeOptions): void {
    const filter = new StampFilter(wanted);
    if (filter.pairs.size === 0) return;
    keepForApplessPlans({ app: this, wanted, options });
    threadLink?.revokeStamped(this.tasks.all()[0], wanted, options);
    this.backend?.revokeStamped(filter, options);
    revokeStamped(
      this.liveness.workflows.filter(({ dispatcher }) => dispatcher.remote === undefined),
      filter,
      options,
    );
  }

  has(name: string): boolean {
    return this.tasks.has(name);
  }

  resolve(name: string): TaskDefinition {
    return this.tasks.resolve(name);
  }

  dataReadBy(task: TaskDefinition): ReadData | undefined {
    return task.isCached ? (this.conf.cache as CacheDriver).dataReadBy(task) : undefined;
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

  waiting(change: number): void {
    this.waitingCount += change;
    if (change > 0 && this.waitingCount >= BURST) keepSpecimens();
  }

  paced(workflow: Workflow): void {
    this.liveness.pace(workflow);
  }

  sent(node: Node): void {
    this.liveness.noteActivity();
    this.observer.sent(node);
  }

  started(task: TaskNode, threadId: number): void {
    this.observer.started(task, threadId);
  }

  progressed(task: TaskNode, state: string, meta: Packed): void {
    this.observer.progressed(task, state, meta);
  }

  ran(task: TaskNode, timing: Timing): void {
    this.cache?.ran(task, timing);
    this.observer.ran(task, timing);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.observer.retried(task, error, delay);
  }

  ended(task: TaskNode): void {
    this.cache?.ended(task);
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
