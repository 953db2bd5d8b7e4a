/**
 * Keeps what the page shows, in bounded memory. It counts as tasks pass, so that a page's request walks no queue.
 * Its methods run inside the workflows' loops: they take constant time for each task, and never throw.
 */

import { threadId as ownThreadId } from 'node:worker_threads';
import {
  type Activity,
  type App,
  activityOf,
  type Node,
  newId,
  type Probe,
  type Route,
  real,
  Status,
  type TaskNode,
  type Timing,
  type WorkerEvent,
  type Workflow,
} from '../../contracts/addons.js';
import { Failures } from './failures.js';
import type { Span } from './snapshot.js';
import { Throughput } from './throughput.js';
import { type Running, Timeline } from './timeline.js';
import { Workflows } from './workflows.js';

/** The clock that threads time their tasks by. */
export const now = (): number => real.origin + real.now();

export class Recorder implements Probe {
  readonly id = newId();
  readonly throughput = new Throughput();
  readonly timeline = new Timeline();
  readonly workflows = new Workflows();
  readonly failures = new Failures();
  readonly running = new Map<TaskNode, Running>();
  private readonly unfinished = new Map<Route, { count: number }>();
  private users = 0;
  private lastRun: TaskNode | undefined = undefined;
  private lastSpan: Span | undefined = undefined;

  /** The monitors of one app share a recorder. Each calls `release` once. */
  static acquire(app: App): Recorder {
    const activity = activityOf(app);
    const { probe } = activity.observer;
    const recorder = probe instanceof Recorder ? probe : new Recorder(app, activity);
    recorder.users++;
    return recorder;
  }

  private constructor(
    private readonly app: App,
    readonly activity: Activity,
  ) {
    for (const workflow of activity.liveness.workflows) this.catchUp(workflow);
    activity.observer.probe = this;
    app.on('worker-offline', this.offline, this);
  }

  release(): void {
    if (--this.users > 0) return;
    this.activity.observer.probe = undefined;
    this.app.off('worker-offline', this.offline, this);
  }

  /** Running or waiting. */
  unfinishedIn(route: Route): { count: number } {
    let counter = this.unfinished.get(route);
    if (counter === undefined) {
      counter = { count: 0 };
      this.unfinished.set(route, counter);
    }
    return counter;
  }

  sent(start: Node): void {
    let tasks = 0;
    start.walk((node) => {
      if (node.kind !== 'task') return true;
      this.unfinishedIn((node as TaskNode).route).count++;
      tasks++;
      return true;
    });
    const followed = this.workflows.of(start.workflow);
    if (followed) followed.total += tasks;
    else this.workflows.follow(start.workflow, now());
  }

  started(task: TaskNode, threadId: number): void {
    const start = now();
    this.running.set(task, { name: task.name, threadId, start });
    this.workflows.follow(task.workflow, start);
  }

  ran(task: TaskNode, { threadId, startedAt, runtime }: Timing): void {
    this.running.delete(task);
    this.lastRun = task;
    this.lastSpan = this.timeline.add(task.name, threadId, startedAt, startedAt + runtime);
  }

  retried(task: TaskNode): void {
    this.endRun(task, true, now());
  }

  ended(task: TaskNode): void {
    const time = now();
    const { status } = task;
    this.unfinishedIn(task.route).count--;
    this.workflows.of(task.workflow)?.count(status);
    // A step that was skipped, or a task that was replaced, only repeats the failure of another.
    const isOwnFailure = status === Status.Failure && !task.wasSkipped && !task.optional?.replacement;
    this.endRun(task, isOwnFailure, time);
    if (status !== Status.Revoked) this.throughput.add(status === Status.Success, time);
    if (isOwnFailure) this.failures.add(task, time);
  }

  finished(workflow: Workflow): void {
    if (this.lastRun?.workflow === workflow) this.lastRun = undefined;
    this.workflows.finished(workflow, now());
  }

  private endRun(task: TaskNode, failed: boolean, time: number): void {
    let span = this.lastRun === task ? this.lastSpan : undefined;
    const run = span ? undefined : this.running.get(task);
    // It was killed or lost its thread, so no timing came.
    if (run !== undefined) {
      this.running.delete(task);
      span = this.timeline.add(run.name, run.threadId, run.start, time);
    }
    if (span && failed) span.failed++;
    this.lastRun = undefined;
  }

  private offline({ threadId }: WorkerEvent): void {
    this.timeline.release(threadId);
  }

  /** For work that was submitted before the monitor began. */
  private catchUp(workflow: Workflow): void {
    const time = now();
    workflow.root.walk((node) => {
      if (node.workflow !== workflow) return false;
      if (node.kind !== 'task' || node.status >= Status.Success) return true;
      const task = node as TaskNode;
      this.unfinishedIn(task.route).count++;
      if (task.status !== Status.Started || task.optional?.replacement) return true;
      this.running.set(task, { name: task.name, threadId: task.thread?.threadId ?? ownThreadId, start: time });
      return true;
    });
    this.workflows.follow(workflow, time);
  }
}
