import type { Stamps } from '../canvas/stamps.js';
import type { ProgressMessage } from '../result/source.js';

/**
 * What every task event carries.
 * @example app.on('task-sent', ({ id, name }) => console.log(name, id))
 */
export interface TaskEvent {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  /** The id of the result of the outermost workflow. */
  readonly workflowId: string;
  readonly retries: number;
  readonly stamps: Stamps;
}

/** Present when a body ran to its end. */
export interface RunTimes {
  /** Milliseconds since the epoch. */
  readonly startedAt?: number;
  /** Seconds. */
  readonly runtime?: number;
  readonly threadId?: number;
}

/**
 * The app's events. Each task is sent once, and ends with exactly one of succeeded, failed and revoked.
 * @example app.on('task-failed', ({ name, error }) => console.error(name, error))
 */
export interface AppEvents {
  /** For every task of a workflow, as it is submitted. */
  'task-sent': (event: TaskEvent) => void;
  'task-started': (event: TaskEvent & { readonly threadId: number }) => void;
  'task-progress': (event: TaskEvent & ProgressMessage) => void;
  /** `delay` is in seconds. */
  'task-retried': (event: TaskEvent & RunTimes & { readonly error: Error | undefined; readonly delay: number }) => void;
  /** `cached` is true for a task that never started: its result was in the cache, or came from an equal call. */
  'task-succeeded': (event: TaskEvent & RunTimes & { readonly result: unknown; readonly cached: boolean }) => void;
  /** `skipped` is true for a step that never ran because an earlier one failed. Show `argsrepr` if there is one. */
  'task-failed': (
    event: TaskEvent &
      RunTimes & {
        readonly error: Error;
        readonly args: unknown[];
        readonly argsrepr?: string;
        readonly skipped: boolean;
      },
  ) => void;
  'task-revoked': (event: TaskEvent & { readonly error: Error }) => void;
  'worker-online': (event: WorkerEvent) => void;
  'worker-offline': (event: WorkerEvent) => void;
}

/**
 * A thread came up or went away.
 * @example app.on('worker-online', ({ threadId, queue }) => console.log(queue, threadId))
 */
export interface WorkerEvent {
  /** For a child process, its `pid` negated. */
  readonly threadId: number;
  /** Only for a child process. */
  readonly pid?: number;
  readonly queue: string;
}
