import { currentSide } from '../../api/app/side.js';
import type { Plan } from '../../api/canvas/plan.js';
import { keep, type Packed } from '../../shared/codec/parcel.js';
import type { Ending } from '../../shared/runtime/invocation.js';
import { type RunHost, TaskRun } from '../../shared/runtime/task-run.js';
import { inFreshContext } from '../../shared/util/async-context.js';
import { Status } from '../../shared/util/status.js';
import { real } from '../../shared/util/timers.js';
import { markCutShort } from '../graph/cut-short.js';
import type { TaskNode, Timing } from '../graph/model.js';
import { requestInfo } from '../graph/request.js';
import { unknownTask } from '../scheduler/unknown-task.js';
import { detailsOf, enforceTimeLimit } from './attempt.js';

type Run = TaskRun<TaskNode>;

const { threadId } = process.getBuiltinModule('node:worker_threads');

function timingOf({ startedAt }: Run): Timing {
  return { startedAt: real.origin + startedAt, runtime: real.now() - startedAt, threadId };
}

/** Unlinks a run from its node, which may be kept for a long time and would keep the run's keyword arguments. */
function detach(run: Run): TaskNode {
  currentSide().pendingRuns?.delete(run);
  run.job.localRun = undefined;
  return run.job;
}

const host: RunHost<TaskNode> = {
  succeeded: (run: Run, value: Packed) => detach(run).succeeded(value, timingOf(run)),
  ended: (run: Run, ending: Ending) => detach(run).ended(ending, timingOf(run)),
  progressed: (run: Run, state: string, meta: Packed) => run.job.progressed(state, meta),
  beganGenerator: (run: Run) => run.job.beganGenerator(),
  yielded: (run: Run, value: Packed) => run.job.yielded(value),
  cutShort: (run: Run) => markCutShort(run.job),
  suspended: (run: Run, waiting: boolean) => run.job.suspended(waiting),
  addToChord: (run: Run, plan: Plan) => run.job.addToChord(plan),
  poll() {},
  untimedMs: () => 0,
  requestOf: (run: Run) => requestInfo(run.job),
};

/** Runs a task on the calling thread, for eager mode and `threads: 0`. */
export function runHere(task: TaskNode): void {
  if (task.status >= Status.Success) return;
  if (task.definition.holder === undefined) {
    task.fail(unknownTask(task.name));
    return;
  }
  const run = new TaskRun(host, task, task.definition, detailsOf(task));
  task.localRun = run;
  task.started(threadId);
  // A listener of `task-started` may have revoked the task.
  if (task.ready) return;
  enforceTimeLimit(task);
  // A retry, a hook or an errback may need the arguments again.
  task.args.forEach(keep);
  inFreshContext(task.workflow.context, () => run.start(task.args, real.now()));
  if (!run.ended) currentSide().pendingRuns?.add(run);
}

/** Treats a task that `runHere` started as lost with its thread, and ignores whatever its body does next. */
export function loseHere(run: TaskRun<unknown>, error: Error): void {
  if (run.abandon()) detach(run as Run).lost(error);
}

export function interruptHere(task: TaskNode, reason: Error): void {
  const run = task.localRun;
  if (run === undefined) return;
  task.workflow.host.interrupted?.(run);
  run.abort(reason);
}

/** Gives the credit on a later turn, so that an endless generator with no reader leaves the event loop free. */
export function creditHere({ localRun }: TaskNode): void {
  if (localRun !== undefined) real.setImmediate(() => localRun.credit());
}
