import { Status } from '../../shared/util/status.js';
import { real } from '../../shared/util/timers.js';
import type { Dispatcher, Node, TaskNode } from '../graph/model.js';
import { revokeIfExpired } from '../scheduler/expiry.js';
import { creditHere, interruptHere, runHere } from './local-runner.js';

/** Retries and nested calls run inside one another. Past this depth, the next task starts on a fresh stack. */
const MAX_DEPTH = 200;

let depth = 0;

/** Runs each task the moment it is ready. Countdowns, retry delays and limits do not wait. */
export const eager: Dispatcher = {
  isEager: true,
  dispatch(task: TaskNode): void {
    if (revokeIfExpired(task)) return;
    const cache = task.definition.isCached ? task.workflow.host.cache : undefined;
    if (cache === undefined) run(task);
    else cache.enter(task, run);
  },
  withdraw: () => true,
  interrupt: interruptHere,
  credit: creditHere,
};

/** For a broadcast, whose purpose is to run the body, so the cache must not answer it. */
export const eagerUncached: Dispatcher = {
  ...eager,
  dispatch(task: TaskNode): void {
    if (!revokeIfExpired(task)) run(task);
  },
};

/** An async task that retries or replaces itself would run from one microtask to the next, and no timer would fire. */
function repeatsAfterAwait(task: TaskNode): boolean {
  if (depth > 0) return false;
  return task.status === Status.Retry || (task.scope.replacements > 0 && beginsReplacement(task));
}

function beginsReplacement(task: Node): boolean {
  for (let at = task; at.index === 0 && at.owner !== undefined; at = at.owner)
    if (at.owner.kind === 'task') return true;
  return false;
}

function run(task: TaskNode): void {
  if (depth >= MAX_DEPTH || repeatsAfterAwait(task)) {
    real.setImmediate(() => runHere(task));
    return;
  }
  depth++;
  try {
    runHere(task);
  } finally {
    depth--;
  }
}
