import type { AppCore } from '../../api/app/app-core.js';
import type { Member, TaskDefinition } from '../../api/canvas/plan.js';
import { USE_A_LAZY_GROUP } from '../../api/canvas/task-count.js';
import type { RetryOrder, RevokeOptions, Source } from '../../api/result/source.js';
import type { Packed } from '../../shared/codec/parcel.js';
import { LimitError } from '../../shared/errors.js';
import type { TaskRun } from '../../shared/runtime/task-run.js';
import type { Host, Node, ResultCache, Route, RowHost, TaskNode, Timing, Workflow } from '../graph/model.js';
import type { Scheduler } from '../scheduler/scheduler.js';
import { checkPlan } from './admission.js';
import type { Liveness } from './liveness.js';
import type { Observer } from './observer.js';
import type { Reservations } from './reservations.js';
import type { ResultStore } from './result-store.js';
import type { StoppingBodies } from './stopping.js';

/** However low `maxQueued` is, the tasks of one workflow may have started this many that wait. It stops a runaway. */
const LEAST_DESCENDANTS = 100_000;

/** Hears what an app's workflows do, and passes each event to the part of the engine that keeps that state. */
export class WorkflowHost implements Host {
  readonly rows: RowHost;
  /** How many tasks wait for their first start. */
  waitingCount = 0;

  constructor(
    readonly app: AppCore,
    private readonly parts: HostParts,
    readonly cache: ResultCache | undefined,
  ) {
    this.rows = parts.observer;
  }

  get width(): number {
    return this.parts.scheduler.width;
  }

  get maxQueued(): number {
    return this.app.conf.maxQueued;
  }

  admit(plan: Member): void {
    const count = checkPlan(plan, this.parts.scheduler);
    if (count > this.maxQueued) throw this.full(count, 0);
  }

  /** What a task submits is part of work that was accepted, so other work that waits does not count against it. */
  admitSubmission(plan: Member, parent: TaskNode | undefined): void {
    const count = checkPlan(plan, this.parts.scheduler);
    if (count <= Math.min(this.maxQueued, this.roomFor(parent))) return;
    if (parent === undefined || count > this.maxQueued) throw this.full(count, parent ? 0 : this.waitingCount);
    const { waitingDescendants } = parent.workflow.family;
    throw new LimitError(
      `Task ${JSON.stringify(parent.name)} cannot add ${count} to the ${waitingDescendants} waiting children of its ` +
        `workflow's tasks. The limit is maxQueued, and at least ${LEAST_DESCENDANTS}.\n${USE_A_LAZY_GROUP}`,
    );
  }

  /** How many more tasks `parent` can queue, or without one, a new submission. */
  roomFor(parent: TaskNode | undefined): number {
    if (parent === undefined) return this.maxQueued - this.waitingCount;
    return Math.max(this.maxQueued, LEAST_DESCENDANTS) - parent.workflow.family.waitingDescendants;
  }

  private full(count: number, waiting: number): LimitError {
    const adding = waiting === 0 ? `${count} tasks` : `${count} to the ${waiting} waiting tasks`;
    return new LimitError(
      `Adding ${adding} would pass maxQueued (${this.maxQueued}), so none was added.\n${USE_A_LAZY_GROUP}\n` +
        'For separate calls, await app.room({ below }) before each.',
    );
  }

  route(task: TaskDefinition, queue: string | undefined): Route {
    return this.parts.scheduler.route(task, queue);
  }

  identified(workflow: Workflow): void {
    this.parts.store.identified(workflow);
  }

  named(node: Node, id: string): void {
    this.parts.store.name(node, id);
    this.parts.reservations.claim(node, id);
  }

  forget(node: Node): void {
    this.parts.store.forget(node);
  }

  revokeRetries(node: Node, options: RevokeOptions): void {
    this.parts.retries.revoke(node, options);
  }

  retry(node: Node, order: RetryOrder): Source {
    return this.parts.retries.start(node, order);
  }

  waiting(change: number): void {
    this.waitingCount += change;
  }

  paced(workflow: Workflow): void {
    this.parts.liveness.pace(workflow);
  }

  sent(node: Node): void {
    this.parts.liveness.noteActivity();
    this.parts.observer.sent(node);
  }

  called(task: TaskNode, retryDelay: number | undefined): void {
    const { calls } = this.parts.observer;
    if (calls.isRecording) calls.record(task, retryDelay);
  }

  interrupted(run: TaskRun<TaskNode>): void {
    this.parts.stopping.add(run);
  }

  started(task: TaskNode, threadId: number): void {
    this.parts.observer.started(task, threadId);
  }

  progressed(task: TaskNode, state: string, meta: Packed): void {
    this.parts.observer.progressed(task, state, meta);
  }

  ran(task: TaskNode, timing: Timing): void {
    this.cache?.ran(task, timing);
    this.parts.observer.ran(task, timing);
  }

  retried(task: TaskNode, error: Error | undefined, delay: number): void {
    this.parts.observer.retried(task, error, delay);
  }

  ended(task: TaskNode): void {
    this.cache?.ended(task);
    this.parts.observer.ended(task);
  }

  failed(group: Node): void {
    this.parts.observer.unread.add(group);
  }

  finished(workflow: Workflow): void {
    this.parts.observer.unread.finished(workflow);
    this.parts.observer.probe?.finished(workflow);
    this.parts.liveness.remove(workflow);
    this.parts.store.finish(workflow);
  }
}

/** Implemented by `Retries`. */
export interface AppRetries {
  start(node: Node, order: RetryOrder): Source;
  /** Stops the node's retry, if that is in this process or not yet submitted. */
  revoke(node: Node, options: RevokeOptions): void;
  /** Stops those that are not yet submitted. */
  cancel(options: RevokeOptions, isMeant?: (node: Node) => boolean): void;
}

export interface HostParts {
  readonly scheduler: Scheduler;
  readonly observer: Observer;
  readonly store: ResultStore;
  readonly liveness: Liveness;
  readonly reservations: Reservations;
  readonly stopping: StoppingBodies;
  readonly retries: AppRetries;
}
