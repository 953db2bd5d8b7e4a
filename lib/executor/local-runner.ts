import type { Packed } from '../codec/parcel.js';
import type { Timing } from '../graph/host.js';
import type { TaskNode } from '../graph/task-node.js';
import { Status } from '../result/source.js';
import type { Ending } from '../runtime/invocation.js';
import { type RunHost, TaskRun } from '../runtime/task-run.js';
import { real } from '../util/timers.js';
import { detailsOf, enforceTimeLimit, unknownTask } from './attempt.js';

type Run = TaskRun<TaskNode>;

const { threadId } = process.getBuiltinModule('node:worker_threads');

function timingOf({ startedAt }: Run): Timing {
  return { startedAt: real.origin + startedAt, runtime: real.now() - startedAt, threadId };
}

const host: RunHost<TaskNode> = {
  succeeded: (run: Run, value: Packed) => run.job.succeeded(value, timingOf(run)),
  ended: (run: Run, ending: Ending) => run.job.ended(ending, timingOf(run)),
  progressed: (run: Run, state: string, meta: Packed) => run.job.progressed(state, meta),
  yielded: (run: Run, value: Packed) => run.job.yielded(value),
  suspended: (run: Run, waiting: boolean) => run.job.suspended(waiting),
  poll() {},
};

/** Runs a task on the calling thread, for eager mode and `threads: 0`. */
export function runHere(task: TaskNode): void {
  if (task.status >= Status.Success) return;
  if (task.definition.holder === undefined) {
    task.fail(unknownTask(task.name));
    return;
  }
  const run = new TaskRun(host, task, task.definition, detailsOf(task));
  task.place = run;
  task.started(threadId);
  // A listener may have revoked it.
  if (task.ready) return;
  enforceTimeLimit(task);
  run.start(task.args, false, real.now());
}

export function interruptHere(task: TaskNode, reason: Error): void {
  if (task.place instanceof TaskRun) task.place.abort(reason);
}

/** On a later turn, so that an endless generator with no reader leaves the event loop free. */
export function creditHere({ place }: TaskNode): void {
  if (place instanceof TaskRun) real.setImmediate(() => place.credit());
}
