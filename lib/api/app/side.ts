/**
 * A user's module runs in the program, and again in each task thread. It imports the same `lovage` in both, so the
 * side is set by an entry point: by `workers/entry.ts` in a task thread, and otherwise by `lib/index.ts`.
 * A Worker that the user starts is a program like any other.
 */

import type { ConstantClient } from '../../features/constants/constant.js';
import type { OriginRecorder } from '../../features/loading/origin-recorder.js';
import type { ServiceClient } from '../../features/nested-calls/services.js';
import type { ResourceHandles } from '../../features/resources/handles.js';
import type { WaitClient } from '../../features/resources/waits.js';
import type { Overrides } from '../../shared/options/config.js';
import type { TaskRun } from '../../shared/runtime/task-run.js';
import type { Launcher } from '../canvas/plan.js';
import type { Runner } from './runner.js';

/**
 * What the function of `app.worker()` is given.
 * @example app.worker(({ signal }) => signal.addEventListener('abort', () => console.log('stopping')))
 */
export interface WorkerContext {
  /** Aborts when the worker is told to stop. It then finishes its running tasks, and exits. */
  readonly signal: AbortSignal;
}

/** All that differs between the two sides, for the code that both load. */
export interface Side {
  readonly isProgram: boolean;
  /** The flags of `lovage worker`. They override the options of an app that has a broker. */
  readonly workerOverrides?: Overrides;
  /** Only `lovage worker` has a command line that is not the user's. This shows theirs, until the result is called. */
  readonly showOwnArguments?: () => () => void;
  /** Only `lovage worker` runs the functions of `app.worker()`. */
  readonly runInWorker?: (fn: (context: WorkerContext) => unknown) => void;
  /** Only a task thread gets its constants from elsewhere. */
  readonly askForConstant?: ConstantClient;
  /** `app` is an `AppCore`, which may still be in its constructor. */
  readonly runnerFor: (app: Launcher) => Runner;
  /** Only the program tells threads where tasks come from. */
  readonly origins?: OriginRecorder;
  /** Only the program can be kept alive by a resource's sockets and timers. */
  watchHandles?(isOpening: () => boolean): ResourceHandles;
  /** Only a task thread has to ask which tasks the opening of a resource waits for. */
  readonly waits?: WaitClient;
  /** Only a task thread calls the services that add-ons run in the program. */
  readonly services?: ServiceClient;
  /** Only a task thread outlives an uncaught error, and so keeps track of the eager tasks that one may strand. */
  readonly pendingRuns?: Set<TaskRun<unknown>>;
}

let side: Side | undefined;

export function setSide(own: Side): void {
  side = own;
}

export function hasSide(): boolean {
  return side !== undefined;
}

export function currentSide(): Side {
  return side as Side;
}

/** Threads and `lovage worker` import the user's module for its tasks, and must not start what its top level starts. */
export function isImportedForTasks(): boolean {
  const { isProgram, workerOverrides } = currentSide();
  return !isProgram || workerOverrides !== undefined;
}
