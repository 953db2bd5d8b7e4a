/** What `app.inspect()` and `app.deadLetters()` give. */

import type { Stamps } from '../canvas/stamps.js';
import type { Signature } from '../canvas/types.js';

/**
 * A task that has not ended, as `app.inspect()` lists it.
 * @example for (const { name, id } of app.inspect().active) console.log(name, id);
 */
export interface TaskInfo {
  /** The id of the call and of its result. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** The queue that the call went to. */
  readonly queue: string;
  /** The call's priority. */
  readonly priority: number;
  /** How many times the call has been retried. */
  readonly retries: number;
  /** The labels that `stamp()` put on the call. */
  readonly stamps: Stamps;
  /** What to show in place of `args`, if the call has that option. */
  readonly argsrepr: string | undefined;
  /** The real arguments, copied when you read this field. */
  readonly args: unknown[];
}

/**
 * The counts of one queue or one task.
 * @example const { active, failed, meanRuntime } = app.inspect().tasks.resize;
 */
export interface Stats extends Totals {
  /** How many are running, or waiting for tasks that they started. */
  readonly active: number;
  /** How many are ready, and wait for a slot or a rate limit. */
  readonly reserved: number;
  /** How many wait for a countdown, an `eta` or a retry. */
  readonly scheduled: number;
  /** How many wait for an earlier step. */
  readonly pending: number;
}

/**
 * What `app.inspect()` gives: a snapshot of what the app is doing.
 * @example const { active, queues } = app.inspect(); console.log(active.length, queues.default.succeeded);
 */
export interface Inspection {
  /** The tasks that are running, or waiting for tasks that they started. */
  readonly active: TaskInfo[];
  /** The tasks that are ready, and wait for a slot or a rate limit. */
  readonly reserved: TaskInfo[];
  /** The tasks that wait for a countdown, an `eta` or a retry, each with the time at which it is due. */
  readonly scheduled: (TaskInfo & { readonly eta: Date })[];
  /** The figures of each queue, by name, and whether it is paused. */
  readonly queues: Record<string, Stats & { readonly paused: boolean }>;
  /** The figures of each task, by name. */
  readonly tasks: Record<string, Stats>;
  /**
   * The threads and child processes that are alive. One that is `retiring` or `tainted` is replaced as soon as there is
   * work, so the list can be longer than the setting `threads`.
   */
  readonly threads: ThreadInfo[];
}

/**
 * What has ended so far, for one queue or one task.
 * @example app.inspect().tasks.resize.meanRuntime
 */
export interface Totals {
  /** How many have succeeded. */
  readonly succeeded: number;
  /** How many of `succeeded` did not run, because the cache had their result or an equal call was running. */
  readonly cached: number;
  /** How many have failed. */
  readonly failed: number;
  /** How many were revoked, or expired. */
  readonly revoked: number;
  /** How many retries there have been. */
  readonly retried: number;
  /** The seconds spent in attempts that ran to their end. */
  readonly totalRuntime: number;
  /** The mean time of those attempts, in seconds. */
  readonly meanRuntime: number;
  /** The longest of those attempts, in seconds. */
  readonly maxRuntime: number;
}

/**
 * A thread or child process, as `app.inspect()` lists it.
 * @example for (const { threadId, state } of app.inspect().threads) console.log(threadId, state);
 */
export interface ThreadInfo {
  /** The thread's id. For a child process it is minus the `pid`. */
  readonly threadId: number;
  /** The id of a child process. A thread has none. */
  readonly pid?: number;
  /** The queue that has the thread. Queues with no threads of their own use those of `default`. */
  readonly queue: string;
  /** What the thread is doing. */
  readonly state: ThreadState;
  /** How many tasks are running in the thread, or waiting there for other tasks. */
  readonly active: number;
  /** How many tasks the thread has started. */
  readonly started: number;
}

/**
 * What a thread is doing.
 *
 * - `starting`: it is being started. It then becomes `ready`, with the event `worker-online`.
 * - `ready`: it runs tasks, or waits for them.
 * - `importing`: it is importing a task's module, and starts no task meanwhile.
 * - `stalled`: it has a free slot, but a task blocks it. Its waiting tasks were taken back, and it gets no more until
 *   it answers.
 * - `retiring`: it has reached `maxTasksPerThread` or `idleTimeout`, or the app is closing. It finishes its tasks,
 *   takes only those that `affinity` ties to it, and then closes.
 * - `tainted`: a task ignored its signal or called `process.exit()`, a callback threw, or an import failed. It takes no
 *   tasks, and closes once its others have ended.
 * - `closing`: it was asked to exit, and is killed if that takes too long.
 * - `killed`: it is being ended by force.
 * - `exited`: it is gone, with the event `worker-offline`, and is no longer listed.
 * @example app.inspect().threads.filter(({ state }) => state === 'ready').length
 */
export type ThreadState =
  'starting' | 'importing' | 'ready' | 'stalled' | 'retiring' | 'tainted' | 'closing' | 'killed' | 'exited';

/**
 * A task that failed for good, as `app.deadLetters()` lists it.
 * @example for (const letter of app.deadLetters()) letter.signature.delay();
 */
export interface DeadLetter {
  /** The id of the call that failed. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** What it failed with. */
  readonly error: Error;
  /** The same call, with its arguments and stamps, for you to start again. */
  readonly signature: Signature;
}
