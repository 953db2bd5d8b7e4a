import type { AppCore } from '../../api/app/app-core.js';
import type { Schedule } from '../../api/app/crontab.js';
import type { DeadLetter, Inspection } from '../../api/app/inspection.js';
import type { PeriodicOptions, PeriodicTask } from '../../api/app/periodic.js';
import type { RecordedCalls } from '../../api/app/recorded-call.js';
import { type Runner, waitsForItself } from '../../api/app/runner.js';
import { isImportedForTasks } from '../../api/app/side.js';
import type { AppStatus, RoomOptions } from '../../api/app/status.js';
import { appOf, openApps } from '../../api/canvas/apps.js';
import type { Canvas } from '../../api/canvas/canvas.js';
import type { TaskDescription } from '../../api/canvas/definition.js';
import { type Launcher, type LaunchMode, type Plan, tailOf } from '../../api/canvas/plan.js';
import type { Stamps } from '../../api/canvas/stamps.js';
import { PendingResult } from '../../api/result/forward.js';
import { setOf } from '../../api/result/result-set.js';
import type { RevokeOptions, Source } from '../../api/result/source.js';
import type { Gateway } from '../../features/nested-calls/program/gateway.js';
import { AppClosedError, UsageError } from '../../shared/errors.js';
import type { Cache } from '../../shared/options/cache-options.js';
import type { Broker, Conf } from '../../shared/options/config.js';
import { toMs } from '../../shared/options/duration.js';
import { inContext } from '../../shared/util/async-context.js';
import type { Caller } from '../../shared/util/caller.js';
import { flushLateReports } from '../../shared/util/late-reports.js';
import { Status } from '../../shared/util/status.js';
import { asTask, currentTask } from '../../shared/util/task-context.js';
import type { BacklogRow } from '../graph/backlog.js';
import type { ResultCache, TaskNode } from '../graph/model.js';
import { GraphNode } from '../graph/node.js';
import { revokeOnceBuilt, revokeStamped, StampFilter } from '../graph/stamped.js';
import { taskRunningHere } from '../graph/task-node.js';
import { GraphWorkflow } from '../graph/workflow.js';
import { eager } from '../local/eager.js';
import { Scheduler } from '../scheduler/scheduler.js';
import { checkPlan } from './admission.js';
import type { Backend, LaunchOptions } from './backend.js';
import { broadcast } from './broadcast.js';
import { createExecutor } from './create-executor.js';
import { type Exclusive, takeExclusive, yieldToExisting } from './if-exists.js';
import { inspect } from './inspect.js';
import { Liveness } from './liveness.js';
import { Observer } from './observer.js';
import type { EngineParts } from './parts.js';
import { startPeriodic } from './periodic.js';
import { Reservations } from './reservations.js';
import { notFound, ResultStore } from './result-store.js';
import { Retries } from './retries.js';
import { type RetrySubject, subjectOfRetry } from './retry-subject.js';
import { RoomLine } from './room.js';
import { localBacklog, localStatus } from './status.js';
import { finishAndRelease, purgeAll, stopWithForce } from './stop-work.js';
import { StoppingBodies } from './stopping.js';
import { WorkflowHost } from './workflow-host.js';

/** The side of a `Broker` that users do not see. */
export interface BrokerDriver extends Broker {
  attach(engine: EngineParts): Backend;
}

/** The side of a `Cache` that users do not see. */
export interface CacheDriver extends Cache, Pick<Launcher, 'dataReadBy'> {
  attach(conf: Conf): ResultCache;
  /** Implements `fileKey()` of `lovage/cache`. */
  fileKey(path: string): unknown;
}

interface StartOptions extends Omit<LaunchOptions, 'exclusive'> {
  readonly owned?: boolean;
  readonly isEager?: boolean;
  readonly caller?: Caller | undefined;
}

/** The runner of an app in the program. It turns plans into workflows, and owns all that runs and records them. */
export class Engine implements Runner, EngineParts {
  readonly conf: Conf;
  readonly scheduler: Scheduler;
  readonly observer: Observer;
  readonly liveness = new Liveness();
  readonly store: ResultStore;
  readonly reservations = new Reservations((reservation) => this.backend?.seek(reservation));
  readonly stopping: StoppingBodies;
  readonly host: WorkflowHost;
  readonly backend: Backend | undefined;
  readonly retries: Retries = new Retries(this, {
    checkOpen: (parent) => this.checkOpen(parent),
    submit: (plan, parent, isEager, claim) => this.start(plan, parent, { isEager, claim }),
  });
  private readonly periodic = new Set<PeriodicTask>();
  private readonly roomLine = new RoomLine(this);
  private isClosed = false;
  private closing: Promise<void> | undefined = undefined;

  constructor(
    readonly app: AppCore,
    { cache, broker }: Partial<Pick<Conf, 'cache' | 'broker'>>,
  ) {
    const { conf } = app;
    const gateway = this.createGateway();
    this.conf = conf;
    this.observer = new Observer(app.emitter, conf);
    this.store = new ResultStore(conf);
    this.scheduler = new Scheduler(
      conf,
      (source, config) => createExecutor(source, config, conf, gateway, this.observer.listeners),
      (name) => app.tasks.hint(name),
    );
    this.stopping = new StoppingBodies(this.scheduler, () => toMs(conf.terminateGrace));
    this.host = new WorkflowHost(app, this, (cache as CacheDriver | undefined)?.attach(conf));
    this.backend = (broker as BrokerDriver | undefined)?.attach(this);
  }

  launch(plan: Plan, mode: LaunchMode | undefined, caller: Caller | undefined): Source {
    const parent = taskRunningHere();
    const owned = mode?.owned ?? false;
    const isEager = Boolean(mode?.eager || parent?.workflow.dispatcher.isEager || this.conf.alwaysEager);
    this.checkOpen(parent);
    const result = this.start(plan, parent, { owned, isEager, caller, missedRevokes: mode?.missedRevokes });
    if (isEager && this.conf.eagerPropagates && !owned && result.status === Status.Failure) {
      result.observe();
      throw result.error;
    }
    return result;
  }

  /** While the app closes, the tasks that it waits for may still start others. */
  private checkOpen(parent: TaskNode | undefined): void {
    if (!this.isClosed || (parent !== undefined && !this.liveness.isIdle)) return;
    throw new AppClosedError(
      'The app is closed, and takes no more work. Submit before app.close(), or create a new app.',
    );
  }

  private start(plan: Plan, parent: TaskNode | undefined, options: StartOptions): Source {
    const { owned = false, isEager = false, caller, missedRevokes, claim } = options;
    const exclusive = takeExclusive(plan, owned);
    if (this.backend !== undefined && !isEager) {
      this.host.admitSubmission(plan, parent);
      const result = this.backend.launch(plan, parent, { missedRevokes, exclusive, claim });
      if (result instanceof GraphNode) result.workflow.caller = caller;
      return result;
    }
    if (exclusive && this.store.find(exclusive.id)) return this.yieldTo(exclusive, plan);
    this.host.admitSubmission(plan, parent);
    const workflow = new GraphWorkflow(this.host, isEager ? eager : this.scheduler, parent);
    workflow.caller = caller;
    this.liveness.add(workflow);
    const result = workflow.prepare(plan, owned);
    if (missedRevokes !== undefined) revokeOnceBuilt(workflow, missedRevokes);
    workflow.start();
    return result;
  }

  private yieldTo(exclusive: Exclusive, plan: Plan): Source {
    const pending = new PendingResult(exclusive.id, tailOf(plan).kind === 'group');
    checkPlan(plan, this.scheduler);
    yieldToExisting(exclusive, plan, pending, this.reservations, (id) => findIn([this], id));
    return pending;
  }

  subjectOfRetry(id: string): Promise<RetrySubject> {
    return subjectOfRetry(this, id);
  }

  reserve(plan: Plan): Source {
    return this.reservations.reserve(plan);
  }

  lookUp(id: string): Source | undefined {
    return this.reservations.find(id) ?? this.store.find(id) ?? this.backend?.find(id);
  }

  find(id: string): Source {
    return findIn([this], id);
  }

  /** As `lookUp`, for all the results that have the id. */
  lookUpAll(id: string): Source | undefined {
    const here = new Set([this.reservations.find(id), this.store.find(id), ...this.store.earlier(id)]);
    const found = [...here].filter((source) => source !== undefined);
    return found.length > 0 ? setOf(found) : this.backend?.findAll(id);
  }

  findAll(id: string): Source {
    return findIn([this], id, 'lookUpAll');
  }

  revokeStamped(wanted: Stamps, options: RevokeOptions): void {
    const filter = new StampFilter(wanted);
    this.retries.cancel(options, (node) => filter.nodesIn(node).length > 0);
    this.backend?.revokeStamped(filter, options);
    const local = this.liveness.workflows.filter(({ dispatcher }) => dispatcher.remote === undefined);
    revokeStamped(local, filter, options);
  }

  isTiny(name: string): boolean | undefined {
    return this.observer.tallies.get(name)?.isTiny;
  }

  slotsOf(queue: string): number {
    return this.scheduler.queue('slotsOf', queue).queueSet.concurrency;
  }

  maxQueued(): number {
    return this.conf.maxQueued;
  }

  checkConfigurable(): void {
    if (this.isClosed) throw new AppClosedError('app.configure: the app is closed. Create a new one.');
    const isBusy = this.liveness.workflows.some(({ dispatcher }) => !dispatcher.isEager);
    if (!isBusy && !this.scheduler.hasStartedThread) return;
    throw new UsageError(
      `app.configure: it is too late, because ${isBusy ? 'work has been submitted' : 'a thread has started'}.\n` +
        'Call it before the first task and before app.warmUp().',
    );
  }

  configured(): void {
    this.store.configured();
    this.scheduler.build();
  }

  async warmUp(): Promise<void> {
    if (this.isClosed) throw new AppClosedError('app.warmUp: the app is closed, and starts no threads.');
    const runsTasks = this.backend === undefined || isImportedForTasks();
    if (this.conf.alwaysEager || !runsTasks) return;
    const release = this.liveness.retain();
    await this.scheduler.warmUp(this.app.tasks.all()).finally(release);
  }

  addPeriodic(name: string, schedule: Schedule, canvas: Canvas, options: PeriodicOptions): PeriodicTask {
    if (this.isClosed) throw new AppClosedError('addPeriodicTask: the app is closed. Create a new one.');
    const periodic: PeriodicTask = startPeriodic(this, name, schedule, canvas, options, () =>
      this.periodic.delete(periodic),
    );
    this.periodic.add(periodic);
    return periodic;
  }

  cancelPeriodic(): void {
    for (const periodic of this.periodic) periodic.cancel();
  }

  setPaused(name: string | undefined, paused: boolean): Promise<unknown> | undefined {
    const { scheduler, backend } = this;
    const where = paused ? 'pause' : 'resume';
    const queues = name === undefined ? [...scheduler.queues.values()] : [scheduler.queue(where, name)];
    if (name === undefined || !paused) scheduler.isAllPaused = paused;
    const names = queues.map((queue) => queue.name);
    if (backend) return backend.setPaused(names, paused);
    scheduler.setPaused(queues, paused);
    return undefined;
  }

  broadcast(signature: unknown): Promise<unknown[]> {
    if (this.isClosed) throw new AppClosedError('app.broadcast: the app is closed, and has no threads.');
    return broadcast(this, signature);
  }

  inspect(): Inspection {
    return inspect(this);
  }

  async status(): Promise<AppStatus> {
    return this.backend && !this.conf.alwaysEager ? this.backend.status() : localStatus(this, this.isClosed);
  }

  /** What `status()` sums up, by queue and task. */
  async backlog(): Promise<BacklogRow[]> {
    return this.backend && !this.conf.alwaysEager ? this.backend.backlog() : localBacklog(this);
  }

  room(options: RoomOptions): Promise<void> {
    if (this.isClosed) throw noRoom();
    if (options.queue !== undefined) this.scheduler.queue('app.room', options.queue);
    return this.roomLine.enter(options);
  }

  deadLetters(): DeadLetter[] {
    return [...this.observer.deadLetters];
  }

  recordCalls(): RecordedCalls {
    return this.observer.calls.open();
  }

  purge(): number {
    return purgeAll(this);
  }

  async idle(): Promise<void> {
    this.throwIfInOwnTask('idle');
    await this.liveness.idle();
    while (!this.stopping.isEmpty) {
      await this.stopping.ended();
      await this.liveness.idle();
    }
    flushLateReports();
  }

  async close(force: boolean): Promise<void> {
    this.throwIfInOwnTask('close');
    this.isClosed = true;
    this.cancelPeriodic();
    this.roomLine.refuseAll(noRoom());
    this.scheduler.setPaused(this.scheduler.queues.values(), false);
    if (force) await stopWithForce(this);
    this.closing ??= finishAndRelease(this);
    await this.closing;
  }

  renewThreads(isReplaced: boolean): void {
    if (isReplaced) void this.scheduler.close(false);
    else this.scheduler.renew();
  }

  private throwIfInOwnTask(method: string): void {
    const task = currentTask();
    if (task !== undefined && (task.job as TaskNode).workflow.host === this.host)
      throw waitsForItself(task.name, method);
  }

  /** A task in a thread may use the tasks and results of any app. This app is only the default. */
  private createGateway(): Gateway {
    const { app } = this;
    const ownerOf = (task: TaskDescription | undefined): AppCore =>
      task === undefined ? app : (app.tasks.definitionOf(task).app as AppCore);
    return {
      get keepsDeadLetters(): boolean {
        return app.conf.deadLetterMax > 0;
      },
      classes: app.classes,
      constants: app.constants,
      room: (parent) => this.host.roomFor(parent),
      maxQueued: (task) => ownerOf(task).maxQueued(),
      submit(plan, parent, owned): Source {
        const engine = engineOf(appOf(plan) ?? app);
        engine.checkOpen(parent);
        // Work that a task starts runs in the async context of that task's workflow.
        const context = parent?.workflow.context ?? parent?.workflow.family.context;
        return inContext(context, () => asTask(undefined, () => engine.start(plan, parent, { owned })) as Source);
      },
      isTiny: (name) => this.isTiny(name),
      recentMs: (name) => this.observer.tallies.get(name)?.recentMs ?? Infinity,
      slotsOf: (queue) => this.slotsOf(queue),
      reserve: (plan) => this.reserve(plan),
      find: (id, all) => findIn([this, ...openEngines()], id, all ? 'lookUpAll' : 'lookUp'),
      revokeStamped: (task, wanted, options) => ownerOf(task).revokeStamped(wanted, options),
      definitionOf: (description) => app.tasks.definitionOf(description),
    };
  }
}

function noRoom(): AppClosedError {
  return new AppClosedError('app.room: the app is closed, and takes no more work.');
}

/** Only for the program, where every app's runner is an engine. */
function engineOf(app: Launcher): Engine {
  return (app as AppCore).runner as Engine;
}

export function openEngines(): Engine[] {
  return openApps().map(engineOf);
}

function findIn(engines: readonly Engine[], id: string, how: 'lookUp' | 'lookUpAll' = 'lookUp'): Source {
  for (const engine of engines) {
    const source = engine[how](id);
    if (source !== undefined) return source;
  }
  throw notFound(id);
}
