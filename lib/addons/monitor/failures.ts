import {
  clip,
  describeFailure,
  MOST_FAILURES,
  MOST_OF_A_TASK,
  sizeOf,
  type TaskNode,
  unpack,
} from '../../contracts/addons.js';
import type { Failure } from './snapshot.js';

/** Showing arguments means copying them first, on the main thread. */
const LARGEST_ARGS_BYTES = 1_000_000;

/** The latest failures, as text, so that no argument or error is kept alive. */
export class Failures {
  /** Newest first. */
  readonly kept: Failure[] = [];
  private count = 0;

  add(task: TaskNode, now: number): void {
    const { kept } = this;
    const error = task.outcome as Error;
    const name = clip(task.name);
    const alike = kept.filter((failure) => failure.name === name);
    if (alike.length === MOST_OF_A_TASK) kept.splice(kept.indexOf(alike[alike.length - 1]), 1);
    else if (kept.length === MOST_FAILURES) kept.pop();
    const failed = { id: task.id, name, queue: task.route.name, retries: task.retries, error };
    kept.unshift({
      key: ++this.count,
      ...describeFailure(failed, () => task.scope.argsrepr ?? argumentsOf(task), now),
    });
  }
}

function argumentsOf(task: TaskNode): unknown[] | string {
  const kwargs = task.options?.kwargs;
  const bytes = task.args.reduce<number>((sum, arg) => sum + sizeOf(arg), sizeOf(kwargs));
  if (bytes > LARGEST_ARGS_BYTES) return `(about ${Math.round(bytes / 1e6)} MB, too large to show)`;
  const args = task.readableArgs();
  return kwargs === undefined ? args : [...args, unpack(kwargs)];
}
