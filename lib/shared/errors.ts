/**
 * The base of every error that Lovage raises. Tell them apart by class or by `code`.
 * @example
 * try { await result; } catch (error) { if (error instanceof LovageError) console.log(error.code); }
 */
export class LovageError extends Error {
  /** Stable across releases, unlike the message. */
  readonly code: string = 'LOVAGE_ERROR';
  /** The task that failed, when there is one. Errors that tasks throw gain it too. */
  declare readonly taskId?: string;
  declare readonly taskName?: string;
  /** The place of the failed member in its group or map, if there is one. Errors that tasks throw gain it too. */
  declare readonly memberIndex?: number;
}

/**
 * A wait ran out of time. The task goes on.
 * @example await result.get({ timeout: '1s' })
 */
export class TimeoutError extends LovageError {
  override readonly code = 'LOVAGE_TIMEOUT';
}

/**
 * The task was revoked, or expired before it started. `cause` is the reason.
 * @example result.revoke({ terminate: true, reason: 'the client left' })
 */
export class TaskRevokedError extends LovageError {
  override readonly code = 'LOVAGE_TASK_REVOKED';
}

/**
 * The reason of `self.signal` once `softTimeLimit` has passed.
 * @example catch (error) { if (error instanceof SoftTimeLimitExceeded) return bestSoFar; }
 */
export class SoftTimeLimitExceeded extends LovageError {
  override readonly code = 'LOVAGE_SOFT_TIME_LIMIT';
}

/**
 * The task ran past its `timeLimit`.
 * @example await spin.applyAsync({ timeLimit: '1s' })
 */
export class TimeLimitExceeded extends LovageError {
  override readonly code = 'LOVAGE_TIME_LIMIT';
}

/**
 * The thread or worker that ran the task died.
 * @example app.task('quit', () => process.exit(1))
 */
export class WorkerLostError extends LovageError {
  override readonly code = 'LOVAGE_WORKER_LOST';
  /** For a child process: the signal that ended it, or else its exit code. */
  declare readonly signal?: string | null;
  declare readonly exitCode?: number | null;
  /** For a child process: the last lines that it wrote there. */
  declare readonly stderr?: string;
}

/**
 * A task with no retries left called `self.retry()` without an `error`.
 * @example app.task('poll', { bind: true, maxRetries: 0 }, (self) => self.retry())
 */
export class MaxRetriesExceededError extends LovageError {
  override readonly code = 'LOVAGE_MAX_RETRIES';
}

/**
 * The `result` of a chord's body whose header failed, and what its errbacks get. `cause` is the member's error.
 * @example if (result.result instanceof ChordError) console.log(result.result.memberId, result.result.cause);
 */
export class ChordError extends LovageError {
  override readonly code = 'LOVAGE_CHORD_FAILED';
  /** The id of the member that failed, and its place in the header. Missing if the header's source threw. */
  declare readonly memberId?: string;
  declare readonly memberIndex?: number;
}

/**
 * No task has this name, or a thread cannot reach its definition.
 * @example await app.sendTask('no-such-task')
 */
export class NotRegistered extends LovageError {
  override readonly code = 'LOVAGE_NOT_REGISTERED';
}

/**
 * An argument or result cannot be cloned. The message gives its path.
 * @example await resize.delay({ onDone() {} })
 */
export class SerializationError extends LovageError {
  override readonly code = 'LOVAGE_SERIALIZATION';
}

/**
 * An argument does not fit the task's `schema`. The body did not run, and is not retried.
 * @example catch (error) { if (error instanceof SchemaError) console.log(error.position, error.issues); }
 */
export class SchemaError extends LovageError {
  override readonly code = 'LOVAGE_SCHEMA';
  /** The index of the argument, from 0. */
  declare readonly position: number;
  /** What the schema found, each with its path inside the argument. With `argsrepr`: masked, and no path. */
  declare readonly issues: readonly { readonly message: string; readonly path: readonly (string | number)[] }[];
}

/**
 * A call was made wrongly: an unknown option, a bad value, malformed signature JSON, an unknown queue.
 * @example createApp({ threads: -1 })
 */
export class UsageError extends LovageError {
  override readonly code = 'LOVAGE_USAGE';
}

/**
 * A submission passes `maxQueued` or the nesting limit, and was refused whole. Or the process can open no more files.
 * @example group(tenMillionSignatures).delay()
 */
export class LimitError extends LovageError {
  override readonly code = 'LOVAGE_LIMIT';
}

/**
 * No result has this id, or it has expired.
 * @example app.asyncResult('no-such-id')
 */
export class ResultNotFoundError extends LovageError {
  override readonly code = 'LOVAGE_RESULT_NOT_FOUND';
}

/**
 * A result has this id already, and the call has `ifExists: 'refuse'`.
 * @example await charge.applyAsync([order], { taskId: order.id, ifExists: 'refuse' }).accepted()
 */
export class ResultExistsError extends LovageError {
  override readonly code = 'LOVAGE_RESULT_EXISTS';
}

/**
 * `retry()` has nothing to run again, or lacks something that it would need. The message says which.
 * @example await result.retry().accepted()
 */
export class NotRetryableError extends LovageError {
  override readonly code = 'LOVAGE_NOT_RETRYABLE';
}

/**
 * Work was submitted after `app.close()`.
 * @example await app.close(); add.delay(1, 2);
 */
export class AppClosedError extends LovageError {
  override readonly code = 'LOVAGE_APP_CLOSED';
}

/**
 * A task threw something that is not an Error. `cause` is what it threw.
 * @example app.task('odd', () => { throw 'no'; })
 */
export class NonErrorThrown extends LovageError {
  override readonly code = 'LOVAGE_NON_ERROR_THROWN';
}

/**
 * The broker cannot be reached, or holds data that this release cannot read.
 * @example await add.delay(1, 2).accepted()
 */
export class BrokerError extends LovageError {
  override readonly code = 'LOVAGE_BROKER';
}

export const ownErrors: Readonly<Record<string, typeof LovageError>> = {
  LovageError,
  TimeoutError,
  TaskRevokedError,
  SoftTimeLimitExceeded,
  TimeLimitExceeded,
  WorkerLostError,
  MaxRetriesExceededError,
  ChordError,
  NotRegistered,
  SerializationError,
  SchemaError,
  UsageError,
  LimitError,
  ResultNotFoundError,
  ResultExistsError,
  NotRetryableError,
  AppClosedError,
  NonErrorThrown,
  BrokerError,
};

// Named from the table, so that a bundler which renames classes does not change what users see.
for (const [name, errorClass] of Object.entries(ownErrors)) {
  Object.defineProperty(errorClass, 'name', { value: name });
  Object.defineProperty(errorClass.prototype, 'name', { value: name, writable: true, configurable: true });
}
