import { WorkerLostError } from '../../shared/errors.js';
import { Status } from '../../shared/util/status.js';
import { at } from '../../shared/util/timers.js';
import type { Dispatcher, TaskNode } from '../graph/model.js';
import { revokeIfExpired } from '../scheduler/expiry.js';
import { unknownTask } from '../scheduler/unknown-task.js';
import type { Thread } from './thread.js';

/** Runs one thread's workflow of a broadcast on that thread only, bypassing the queues, their limits and the slots. */
export class OneThread implements Dispatcher {
  readonly isEager = false;

  constructor(private readonly thread: Thread) {}

  dispatch(task: TaskNode, notBefore: number): void {
    if (task.definition.origin === undefined) task.fail(unknownTask(task.name));
    else if (notBefore <= Date.now()) this.send(task);
    else task.hold({ release: at(notBefore, () => this.send(task)) });
  }

  private send(task: TaskNode): void {
    const { thread } = this;
    if (revokeIfExpired(task)) return;
    if (thread.lifeCycle.mayRunTasks) thread.sendAlone(task);
    else this.threadGone(task);
    thread.supervisor.wake();
  }

  threadGone(task: TaskNode): void {
    const message = `Task ${JSON.stringify(task.name)} was broadcast to a thread that ended before it could start there.`;
    task.settle(Status.Revoked, new WorkerLostError(message));
  }

  withdraw(task: TaskNode): boolean {
    this.thread.supervisor.wake();
    return task.thread === undefined || this.thread.takeBack(task);
  }

  interrupt(task: TaskNode, reason: Error): void {
    if (task.thread !== undefined) this.thread.interrupt(task, reason);
  }

  credit(task: TaskNode): void {
    if (task.thread !== undefined) this.thread.outbox.sendNow(['credit', task.ticket]);
  }
}
