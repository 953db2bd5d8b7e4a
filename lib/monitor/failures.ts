import { unpack } from '../codec/pack.js';
import { sizeOf } from '../codec/parcel.js';
import type { TaskNode } from '../graph/task-node.js';
import { inspect } from '../util/builtins.js';
import { clip } from './clip.js';
import type { Failure } from './snapshot.js';

const MOST_KEPT = 100;
/** So that a flood from one task does not push out the rare failure of another. */
const MOST_OF_A_TASK = 25;
const LONGEST_ARGS = 2000;
const LONGEST_STACK = 8000;
/** Showing arguments means copying them first, on the main thread. */
const LARGEST_ARGS_BYTES = 1_000_000;

const FORMAT = { depth: 3, maxArrayLength: 20, maxStringLength: 500, breakLength: 100, customInspect: false };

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
    else if (kept.length === MOST_KEPT) kept.pop();
    kept.unshift({
      key: ++this.count,
      id: clip(task.id),
      name,
      queue: clip(task.route.name),
      retries: task.retries,
      at: now,
      summary: textOf(() => `${error.name}: ${error.message}`, 300),
      args: textOf(() => argumentsOf(task), LONGEST_ARGS),
      stack: textOf(() => inspect(error, FORMAT), LONGEST_STACK),
    });
  }
}

function argumentsOf(task: TaskNode): string {
  const kwargs = task.options?.kwargs;
  const bytes = task.args.reduce<number>((sum, arg) => sum + sizeOf(arg), sizeOf(kwargs));
  if (bytes > LARGEST_ARGS_BYTES) return `(about ${Math.round(bytes / 1e6)} MB, too large to show)`;
  const args = task.readableArgs();
  return inspect(kwargs === undefined ? args : [...args, unpack(kwargs)], FORMAT);
}

/** This runs inside the workflow's loop, where a throw from a strange value would stop the workflow. */
function textOf(make: () => string, most: number): string {
  try {
    return clip(make(), most);
  } catch {
    return '(cannot be shown)';
  }
}
