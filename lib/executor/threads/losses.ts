/** What becomes of tasks when their thread fails them. */
import { WorkerLostError } from '../../errors.js';
import { Flag } from '../../graph/extra.js';
import type { TaskNode } from '../../graph/task-node.js';
import { Status } from '../../result/source.js';
import { messageOf, report } from '../../util/text.js';
import { Phase, phaseOf } from './jobs.js';
import type { Thread } from './thread.js';

const AGAIN = 'If it is safe to run twice, acksLate: true runs it again.';

/** Why a thread ended, as the end of a sentence. */
export function causeOfDeath(thread: Thread, cause: unknown, code: number): string {
  const { culprit } = thread.grace;
  if (culprit) {
    return `it was ended because task ${JSON.stringify(culprit.name)} shared it, was told to stop, and blocked it past terminateGrace`;
  }
  if ((cause as { code?: unknown } | undefined)?.code === 'ERR_WORKER_OUT_OF_MEMORY') {
    return 'it passed its heap limit (see resourceLimits)';
  }
  return cause === undefined ? `it exited with code ${code}` : `it threw an uncaught error (${messageOf(cause)})`;
}

export function lostError(task: TaskNode, why: string, cause: unknown, advice: string): WorkerLostError {
  const message = `Task ${JSON.stringify(task.name)} lost its thread: ${why}.\n${advice}`;
  return new WorkerLostError(message, cause === undefined ? undefined : { cause });
}

/**
 * Settles or requeues all that a dead thread held. The ring has been read to its end, and a job is reported before its
 * body is entered, so one that was not reported did not run.
 */
export function bury(thread: Thread, why: string, cause: unknown): void {
  const { jobs } = thread;
  const unstarted = jobs.allUnstarted().map((task) => ({ task, wasReady: phaseOf(task) === Phase.Sent }));
  const running = jobs.allRunning();
  for (const task of [...running, ...unstarted.map((job) => job.task)]) jobs.remove(task);
  for (const { task, wasReady } of unstarted) {
    if (task.has(Flag.ArgsMoved)) task.fail(lostError(task, why, cause, 'Its arguments had been moved there.'));
    else if (task.extra?.stoppedBy) task.settle(Status.Revoked, task.extra.stoppedBy);
    else if (wasReady && !task.ready) thread.owner.source.putBack(task);
  }
  const unsure = thread.startedCount > 1 && thread.grace.culprit === undefined;
  const doubt = unsure
    ? 'Other tasks have used this thread, so the cause may be a stray timer or callback of an earlier task. '
    : '';
  for (const task of running) task.lost(lostError(task, why, cause, doubt + AGAIN));
  if (cause !== undefined && running.length === 0 && thread.startedCount > 0) {
    report('A thread died between tasks, and no task was lost. An earlier task may have left a timer behind.', cause);
  }
}

/** An uncaught error that the thread traced to a task harms no other. The thread is replaced once they finish. */
export function reportUncaught(
  thread: Thread,
  task: TaskNode | undefined,
  { name, error }: { name: string; error: unknown },
): void {
  thread.condemned = true;
  if (task === undefined) {
    report(`Task ${JSON.stringify(name)} left a timer or callback behind that threw after the task had ended.`, error);
  } else {
    thread.grace.end(task);
    thread.jobs.remove(task);
    thread.unfuse(task);
  }
  thread.owner.retire(thread);
  task?.lost(
    lostError(task, `a timer or callback of the task threw an uncaught error (${messageOf(error)})`, error, AGAIN),
  );
}
