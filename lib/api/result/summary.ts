/** What `result.summary()` gives. */
import type { ProgressMessage, TaskState } from './task-state.js';

/** An error as plain data. */
export interface ErrorText {
  /** The error's name, such as `'TypeError'`. */
  readonly name: string;
  /** Its message. */
  readonly message: string;
  /** Its stack, or an empty string. */
  readonly stack: string;
}

/**
 * Where a task stands in a canvas.
 * @example { place: 'step 1 > member 7', stepIndex: 1, memberIndex: 7 }
 */
export interface Place {
  /**
   * The path to the task, such as `step 1 > member 7`, counted from 0. A chord's header and body are steps 0 and 1. It
   * is empty for a task that was submitted alone.
   */
  readonly place: string;
  /** Its step in the outermost chain on that path, or `null`. */
  readonly stepIndex: number | null;
  /** Its member in the outermost group on that path, or `null`. */
  readonly memberIndex: number | null;
}

/**
 * A task that threw, as opposed to one that was skipped after a failure.
 * @example console.log(`${failure.name} failed at ${failure.place}: ${failure.error.message}`)
 */
export interface FailedTask extends Place {
  /** The task's id. */
  readonly id: string;
  /** The task's name. */
  readonly name: string;
  /** Its queue. */
  readonly queue: string;
  /** How many times it had been retried. */
  readonly retries: number;
  /** What it threw. */
  readonly error: ErrorText;
}

/**
 * How far a result has come, as `result.summary()` gives it. It is plain data that an HTTP handler can send, apart from
 * what a task put in `progress.meta`.
 * @example const { counts, failure } = await result.summary();
 */
export interface Summary {
  /** The result's id. */
  readonly id: string;
  /** The id of the whole submission that this result is part of. */
  readonly workflowId: string;
  /** What it runs, such as `group(resize) | zip`. */
  readonly label: string;
  /** As `result.state`, except that a chain or group is `PENDING` until its first task starts, and then `STARTED`. */
  readonly state: TaskState;
  /**
   * Its tasks by state, with those that they started. `SKIPPED` ones never ran, because an earlier step failed.
   * In a retry, each step or member that had succeeded counts as one `SUCCESS`.
   */
  readonly counts: Record<'PENDING' | 'STARTED' | 'RETRY' | 'SUCCESS' | 'FAILURE' | 'REVOKED' | 'SKIPPED', number>;
  /** Whether a lazy source may still add tasks. */
  readonly open: boolean;
  /**
   * The latest `self.updateState()` of any of its tasks. On a broker, reports from a task's children appear only if the
   * workflow's own tasks have made none.
   */
  readonly progress: ProgressMessage | null;
  /** The error that awaiting the result throws, or `null`. */
  readonly error: ErrorText | null;
  /**
   * The task that threw that error, or else the first that failed. A successful result has one too, if a link or an
   * unawaited child threw.
   */
  readonly failure: FailedTask | null;
  /** The id of the whole submission's retry, or `null`. */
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
