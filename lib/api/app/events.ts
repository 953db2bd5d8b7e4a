import type { Stamps } from '../canvas/stamps.js';
import type { ProgressMessage } from '../result/source.js';

/**
 * The fields that every task event has.
 * @example app.on('task-sent', ({ id, name }) => console.log(name, id))
 */
export interface TaskEvent {
  /** The id of the call and of its result. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** The queue that the call went to. */
  readonly queue: string;
  /** The id of the result of the outermost workflow. */
  readonly workflowId: string;
  /** How many times the call has been retried. */
  readonly retries: number;
  /** The labels that `stamp()` put on the call. */
  readonly stamps: Stamps;
}

/** When and where an attempt ran. An event has these fields only if the task's function ran to its end. */
export interface RunTimes {
  /** When the attempt began, in milliseconds since the epoch. */
  readonly startedAt?: number;
  /** How long it ran, in seconds. */
  readonly runtime?: number;
  /** The thread that ran it. */
  readonly threadId?: number;
}

/**
 * The events of an app, which is an eventemitter3 emitter. See docs/events.md.
 *
 * - Listeners run in the main program. One that throws is reported on stderr, and does not affect the workflow.
 * - A listener for a task's event runs in the async context of the code that submitted the workflow. One for a thread's
 *   event runs in none.
 * - On a broker, events are seen by the submitter while it runs, and by the worker that coordinates the workflow. In
 *   that worker, listeners see only the context that `app.carry()` brings.
 * @example app.on('task-failed', ({ name, error }) => console.error(name, error))
 */
export interface AppEvents {
  /** A workflow was submitted. It comes for each of its tasks, and for a lazy group's member when that is read. */
  'task-sent': (event: TaskEvent) => void;
  /** An attempt begins, on the thread `threadId`. On a broker there is no thread id. */
  'task-started': (event: TaskEvent & { readonly threadId: number }) => void;
  /** The task called `self.updateState()`, with this `state` and `meta`. */
  'task-progress': (event: TaskEvent & ProgressMessage) => void;
  /** An attempt ended with `error`, and another will follow in `delay` seconds. */
  'task-retried': (event: TaskEvent & RunTimes & { readonly error: Error | undefined; readonly delay: number }) => void;
  /** The task has its value, `result`. `cached` is true if that came from the cache or from an equal call. */
  'task-succeeded': (event: TaskEvent & RunTimes & { readonly result: unknown; readonly cached: boolean }) => void;
  /**
   * The task failed for good. `skipped` is true if it never ran, because an earlier step failed. Show `argsrepr` in
   * place of `args` if there is one.
   */
  'task-failed': (
    event: TaskEvent &
      RunTimes & {
        readonly error: Error;
        readonly args: unknown[];
        readonly argsrepr?: string;
        readonly skipped: boolean;
      },
  ) => void;
  /** The task was revoked, or expired. */
  'task-revoked': (event: TaskEvent & { readonly error: Error }) => void;
  /** A thread or child process is ready for tasks. */
  'worker-online': (event: WorkerEvent) => void;
  /** A thread or child process has ended. */
  'worker-offline': (event: WorkerEvent) => void;
}

/**
 * What the events `worker-online` and `worker-offline` give.
 * @example app.on('worker-online', ({ threadId, queue }) => console.log(queue, threadId))
 */
export interface WorkerEvent {
  /** The thread's id. For a child process it is minus the `pid`. */
  readonly threadId: number;
  /** The id of a child process. A thread has none. */
  readonly pid?: number;
  /** The queue that has the thread. */
  readonly queue: string;
}
