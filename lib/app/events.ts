import type { EventEmitter } from 'eventemitter3';
import type { ProgressMessage } from '../result/source.js';
import { asTask } from '../runtime/context.js';
import { guarded } from '../util/text.js';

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
  'task-succeeded': (event: TaskEvent & RunTimes & { readonly result: unknown }) => void;
  /** `skipped` is true for a step that never ran because an earlier one failed. */
  'task-failed': (
    event: TaskEvent & RunTimes & { readonly error: Error; readonly args: unknown[]; readonly skipped: boolean },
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
  readonly threadId: number;
  readonly queue: string;
}

interface Listener {
  readonly fn: (event: unknown) => unknown;
  readonly context: unknown;
  readonly once: boolean;
}

/** As `emit`, except that a listener which throws is reported, and stops neither the others nor the workflow. */
export function emitSafely<Name extends keyof AppEvents>(
  emitter: EventEmitter<AppEvents>,
  name: Name,
  event: Parameters<AppEvents[Name]>[0],
): void {
  const registered = (emitter as unknown as { _events: Record<string, Listener | Listener[] | undefined> })._events[
    name
  ];
  for (const { fn, context, once } of Array.isArray(registered) ? [...registered] : registered ? [registered] : []) {
    if (once) emitter.removeListener(name, fn as never, undefined, true);
    guarded(`A listener for ${name}`, () => asTask(undefined, () => fn.call(context, event)));
  }
}
