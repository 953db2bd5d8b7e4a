/**
 * Keeps what the page shows: a few counts for each live workflow, and a bounded history.
 * Its methods run inside the workflows' loops: they take constant time for each task, and never throw.
 */

import { threadId as ownThreadId } from 'node:worker_threads';
import {
  type Activity,
  type App,
  activityOf,
  isOwnFailure,
  type Node,
  newId,
  type Probe,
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

  sent(start: Node): void {
    const followed = this.workflows.of(start.workflow);
    if (followed) followed.add(start);
    else this.workflows.follow(start.workflow, now());
  }

  started(task: TaskNode, threadId: number): void {
    const followed = this.workflows.of(task.workflow);
    if (followed && !this.running.has(task)) {
      followed.hasBegun = true;
      followed.running++;
    }
    this.running.set(task, { name: task.name, threadId, start: now() });
  }

  ran(task: TaskNode, { threadId, startedAt, runtime }: Timing): void {
    this.stopped(task);
    this.lastRun = task;
    this.lastSpan = this.timeline.add(task.name, threadId, startedAt, startedAt + runtime);
  }

  retried(task: TaskNode): void {
    this.endRun(task, true, now());
  }

  ended(task: TaskNode): void {
    const time = now();
    const { status } = task;
    this.workflows.of(task.workflow)?.count(task);
    this.endRun(task, isOwnFailure(task), time);
    if (status !== Status.Revoked && !task.wasSkipped) this.throughput.add(status === Status.Success, time);
    if (isOwnFailure(task)) this.failures.add(task, time);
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
      this.stopped(task);
      span = this.timeline.add(run.name, run.threadId, run.start, time);
    }
    if (span && failed) span.failed++;
    this.lastRun = undefined;
  }

  private offline({ threadId }: WorkerEvent): void {
    this.timeline.release(threadId);
  }

  private stopped(task: TaskNode): void {
    const followed = this.running.delete(task) ? this.workflows.of(task.workflow) : undefined;
    if (followed) followed.running--;
  }

  /** For work that was submitted before the monitor began. */
  private catchUp(workflow: Workflow): void {
    this.workflows.follow(workflow, now());
    workflow.root.walk((node) => {
      if (node.workflow !== workflow) return false;
      const task = node as TaskNode;
      if (node.kind === 'task' && node.status === Status.Started && !node.optional?.replacement)
        this.started(task, task.thread?.threadId ?? ownThreadId);
      return true;
    });
  }
}
