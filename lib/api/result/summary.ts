/** What `result.summary()` gives. */
import type { ProgressMessage, TaskState } from './task-state.js';

/** An error as plain data. */
export interface ErrorText {
  readonly name: string;
  readonly message: string;
  readonly stack: string;
}

/**
 * Where a task stands in a canvas. Steps and members count from 0, and a chord's header and body are steps 0 and 1.
 * @example { place: 'step 1 > member 7', stepIndex: 1, memberIndex: 7 }
 */
export interface Place {
  /** The way to the task from the outside in. It is empty for a task that was submitted alone. */
  readonly place: string;
  /** Its step in the outermost chain on that way, and its member in the outermost group. */
  readonly stepIndex: number | null;
  readonly memberIndex: number | null;
}

/**
 * A task that failed by itself, and not because of an earlier one.
 * @example console.log(`${failure.name} failed at ${failure.place}: ${failure.error.message}`)
 */
export interface FailedTask extends Place {
  readonly id: string;
  readonly name: string;
  readonly queue: string;
  readonly retries: number;
  readonly error: ErrorText;
}

/**
 * How far a result has come. It is plain data, apart from what a task put in `progress.meta`.
 * @example const { counts, failure } = await result.summary();
 */
export interface Summary {
  readonly id: string;
  /** The id of the result of the submission that this is part of. */
  readonly workflowId: string;
  /** What it runs, such as `group(resize) | zip`. */
  readonly label: string;
  /** As `result.state`, except that a chain or group is `STARTED` exactly from when its first task starts. */
  readonly state: TaskState;
  /**
   * Its tasks by state, with those that they started. `SKIPPED` ones never ran, because an earlier step failed.
   * In a retry, each step or member that had succeeded counts as one `SUCCESS`.
   */
  readonly counts: Record<'PENDING' | 'STARTED' | 'RETRY' | 'SUCCESS' | 'FAILURE' | 'REVOKED' | 'SKIPPED', number>;
  /** A lazy source may add more tasks. */
  readonly open: boolean;
  /** The latest `self.updateState` of any of its tasks. */
  readonly progress: ProgressMessage | null;
  /** What awaiting it throws. */
  readonly error: ErrorText | null;
  /** The task that threw that error, or else the first that failed. */
  readonly failure: FailedTask | null;
  /** The id of the result that `retry()` made of the whole submission. */
  readonly retryId: string | null;
}

export function textOf(error: Error): ErrorText {
  return { name: String(error.name), message: String(error.message), stack: String(error.stack ?? '') };
}

/** A summary with no tasks, for a result that has none of its own. */
export function emptySummary({ id, state, error }: { id: string; state: string; error: Error | undefined }): Summary {
  return {
    id,
    workflowId: id,
    label: '',
    state,
    counts: { PENDING: 0, STARTED: 0, RETRY: 0, SUCCESS: 0, FAILURE: 0, REVOKED: 0, SKIPPED: 0 },
    open: false,
    progress: null,
    error: error ? textOf(error) : null,
    failure: null,
    retryId: null,
  };
}

export function addCounts(to: Summary['counts'], more: Summary['counts']): void {
  for (const state of Object.keys(to) as (keyof Summary['counts'])[]) to[state] += more[state];
}

/** Puts `outer` in front of a place. */
export function within<Inner extends Place>(outer: Place, inner: Inner): Inner {
  return {
    ...inner,
    place: [outer.place, inner.place].filter(Boolean).join(' > '),
    stepIndex: outer.stepIndex ?? inner.stepIndex,
    memberIndex: outer.memberIndex ?? inner.memberIndex,
  };
}
