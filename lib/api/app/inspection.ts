/** What `app.inspect()` and `app.deadLetters()` give. */

import type { Stamps } from '../canvas/stamps.js';
import type { Signature } from '../canvas/types.js';

/**
 * A task that has not ended.
 * @example for (const { name, id } of app.inspect().active) console.log(name, id);
 */
export interface TaskInfo {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly priority: number;
  readonly retries: number;
  readonly stamps: Stamps;
  /** What to show in place of `args`, if the call has that option. */
  readonly argsrepr: string | undefined;
  /** A copy, made when read. */
  readonly args: unknown[];
}

/** How many tasks are in each stage now, and what has ended so far. */
export interface Stats extends Totals {
  readonly active: number;
  readonly reserved: number;
  readonly scheduled: number;
  /** Waiting for an earlier step. */
  readonly pending: number;
}

/**
 * What an app is doing.
 * @example const { active, queues } = app.inspect(); console.log(active.length, queues.default.succeeded);
 */
export interface Inspection {
  /** Running, or waiting for tasks that they started. */
  readonly active: TaskInfo[];
  /** Ready, and waiting for a slot or a limit. */
  readonly reserved: TaskInfo[];
  /** Waiting for a countdown, an eta or a retry. */
  readonly scheduled: (TaskInfo & { readonly eta: Date })[];
  readonly queues: Record<string, Stats & { readonly paused: boolean }>;
  readonly tasks: Record<string, Stats>;
  readonly threads: ThreadInfo[];
}

/**
 * What has ended so far, for one queue or one task.
 * @example app.inspect().tasks.resize.meanRuntime
 */
export interface Totals {
  readonly succeeded: number;
  /** How many of `succeeded` did not run, because the cache had their result or an equal call was running. */
  readonly cached: number;
  readonly failed: number;
  readonly revoked: number;
  readonly retried: number;
  /** Seconds spent in bodies that ran to their end. */
  readonly totalRuntime: number;
  readonly meanRuntime: number;
  readonly maxRuntime: number;
}

/**
 * One of a queue's threads. See "Threads" in docs/events.md for the states.
 * @example for (const { threadId, state } of app.inspect().threads) console.log(threadId, state);
 */
export interface ThreadInfo {
  /** For a child process, its `pid` negated. */
  readonly threadId: number;
  /** Only for a child process. */
  readonly pid?: number;
  /** The queue that has the thread. Queues with no threads of their own use those of `default`. */
  readonly queue: string;
  readonly state: ThreadState;
  /** How many tasks are running in the thread, or waiting there for other tasks. */
  readonly active: number;
  /** How many tasks the thread has started. */
  readonly started: number;
}

/**
 * Where a thread is in its life.
 * @example app.inspect().threads.filter(({ state }) => state === 'ready').length
 */
export type ThreadState =
  'starting' | 'importing' | 'ready' | 'stalled' | 'retiring' | 'tainted' | 'closing' | 'killed' | 'exited';

/**
 * A task that failed for good.
 * @example for (const letter of app.deadLetters()) letter.signature.delay();
 */
export interface DeadLetter {
  readonly id: string;
  readonly name: string;
  readonly error: Error;
  /** The call that failed, with its arguments. */
  readonly signature: Signature;
}
