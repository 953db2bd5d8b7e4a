/**
 * The base class of Lovage's errors. Tell them apart by class or by `code`. Its own code is `LOVAGE_ERROR`. Errors that
 * your tasks throw gain `taskId`, `taskName` and `memberIndex` too.
 * @example
 * try { await result; } catch (error) { if (error instanceof LovageError) console.log(error.code); }
 */
export class LovageError extends Error {
  /** Names the kind of error. It stays the same across releases, unlike the message. */
  readonly code: string = 'LOVAGE_ERROR';
  /** The id of the task that failed, if there is one. It is not enumerable. */
  declare readonly taskId?: string;
  /** The name of that task. It is not enumerable. */
  declare readonly taskName?: string;
  /**
   * The place of the failed member in its group or map, if there is one. Where groups nest, it is the place in the
   * outermost that fails.
   */
  declare readonly memberIndex?: number;
}

/**
 * A wait for a result passed its `timeout`. The task of a `get()` that timed out goes on. Code: `LOVAGE_TIMEOUT`.
 * @example await result.get({ timeout: '1s' })
 */
export class TimeoutError extends LovageError {
  override readonly code = 'LOVAGE_TIMEOUT';
}

/**
 * The task was revoked or purged, or expired before it started. `cause` is the `reason` that you gave, or `'expired'`.
 * Code: `LOVAGE_TASK_REVOKED`.
 * @example result.revoke({ terminate: true, reason: 'the client left' })
 */
export class TaskRevokedError extends LovageError {
  override readonly code = 'LOVAGE_TASK_REVOKED';
}

/**
 * The `reason` of `self.signal` once the task's `softTimeLimit` has passed. Code: `LOVAGE_SOFT_TIME_LIMIT`.
 * @example catch (error) { if (error instanceof SoftTimeLimitExceeded) return bestSoFar; }
 */
export class SoftTimeLimitExceeded extends LovageError {
  override readonly code = 'LOVAGE_SOFT_TIME_LIMIT';
}

/**
 * The task ran past its `timeLimit`. Code: `LOVAGE_TIME_LIMIT`.
 * @example await spin.applyAsync({ timeLimit: '1s' })
 */
export class TimeLimitExceeded extends LovageError {
  override readonly code = 'LOVAGE_TIME_LIMIT';
}

/**
 * The thread, child process or worker that ran the task died, or can no longer be trusted. Tasks that had not started
 * are unharmed. See `acksLate`. Code: `LOVAGE_WORKER_LOST`.
 *
 * One task alone fails with it when:
 *
 * - It calls `process.exit()`. On a shared thread that call throws, so that the other tasks go on.
 * - One of its timers or callbacks throws, or it leaves a rejection unhandled. `cause` is that error. If the task has
 *   finished by then, the error is written to stderr and no task fails.
 * - One of its callbacks throws inside a client, such as a database connection, that another task opened. It fails at
 *   once if nothing else could wake it, and otherwise after it has done nothing for 10 s.
 * - Its arguments do not fit the heap.
 *
 * All tasks in a thread fail with it if the thread fills its heap, or is killed because a stopped task blocks it. So do
 * all in a process that crashes or passes `maxMemory`, or in a worker that is silent for `lockDuration`.
 *
 * A task that another task runs with `apply()` fails in the same ways, and the outer task gets the error from its
 * result. But a `process.exit()` before the outer task's first `await` may fail the outer task itself. A direct call is
 * part of its caller.
 *
 * If a module's top level handles `uncaughtException` or `unhandledRejection`, or calls
 * `setUncaughtExceptionCaptureCallback`, that handler is in each thread too, and gets the thread's errors:
 *
 * - If it throws or calls `process.exit()`, that counts as the task's doing.
 * - If it returns, tasks go on, and one that nothing could wake any more fails with this error. If a client still holds
 *   the callback that threw, Lovage cannot tell that the task is stuck. It warns with `LOVAGE_SILENT_TASK` after 10 s,
 *   and the task keeps waiting, unless it has a `timeLimit`.
 * @example app.task('quit', () => process.exit(1))
 */
export class WorkerLostError extends LovageError {
  override readonly code = 'LOVAGE_WORKER_LOST';
  /** For a child process: the signal that ended it, or `null`. */
  declare readonly signal?: string | null;
  /** For a child process: its exit code, or `null` if a signal ended it. */
  declare readonly exitCode?: number | null;
  /** For a child process: the last lines that it wrote to stderr. */
  declare readonly stderr?: string;
}

/**
 * A task with no retries left called `self.retry()` without an `error`. Code: `LOVAGE_MAX_RETRIES`.
 * @example app.task('poll', { bind: true, maxRetries: 0 }, (self) => self.retry())
 */
export class MaxRetriesExceededError extends LovageError {
  override readonly code = 'LOVAGE_MAX_RETRIES';
}

/**
 * A member of a chord's header failed, so the body never ran. This error is the body's `result`, and what errbacks get.
 * Once the other members have ended, the chord rejects with the member's own error, which is the `cause`. Code:
 * `LOVAGE_CHORD_FAILED`.
 * @example if (result.result instanceof ChordError) console.log(result.result.memberId, result.result.cause);
 */
export class ChordError extends LovageError {
  override readonly code = 'LOVAGE_CHORD_FAILED';
  /** The id of the member that failed. It is missing if the header's lazy source threw. */
  declare readonly memberId?: string;
  /** That member's place in the header, from 0. */
  declare readonly memberIndex?: number;
}

/**
 * No task has this name, or a thread imported the task's module and did not find the task there. See docs/loading.md.
 * Code: `LOVAGE_NOT_REGISTERED`.
 *
 * A factory is a function that defines tasks, such as `defineTasks(app)`. A thread can repeat only those calls of it
 * that a module's top level makes. Tasks from any other call fail with this error, unless the thread can use one of
 * these calls instead:
 *
 * - An earlier top-level call whose app has closed, if the factory is a top-level JavaScript function. Either the task
 *   uses none of the factory's variables, or both calls have the same literal arguments and the factory uses neither
 *   `this` nor a `let` of its module.
 * - A call in an `include` module. That always works for a top-level JavaScript function that takes only the app.
 *   Otherwise the factory's variables that the task uses must have the same values as in the program, and the error
 *   names one that does not. Keep what differs by thread, such as a start time, in a module variable.
 *
 * Lovage compares those variables through Node's inspector:
 *
 * - If a package makes the call, or the program has made it too, Lovage compares all data and helper functions, but not
 *   promises, proxies or event emitters. A task that uses the factory's `this` fails.
 * - If it is your own call and only threads make it, Lovage compares primitives, regular expressions, plain objects of
 *   those, and helper functions. You must make sure that lists, instances and variables that tasks assign to match.
 *
 * If the factory is in an installed package, threads import its caller only if the call is at a module's top level. If
 * that module is your script, it must keep its work from threads, with `app.main()` or a test such as `isMainThread`.
 * @example await app.sendTask('no-such-task')
 */
export class NotRegistered extends LovageError {
  override readonly code = 'LOVAGE_NOT_REGISTERED';
}

/**
 * An argument, result or carried store cannot be copied to or from a thread. The message gives the path to the value,
 * such as `args[0].onDone`, unless the call has `argsrepr`. It fails one task, and is never retried. See docs/data.md.
 * Code: `LOVAGE_SERIALIZATION`.
 * @example await resize.delay({ onDone() {} })
 */
export class SerializationError extends LovageError {
  override readonly code = 'LOVAGE_SERIALIZATION';
}

/**
 * An argument does not fit the task's `schema`. The task did not run, and is not retried. Code: `LOVAGE_SCHEMA`.
 * @example catch (error) { if (error instanceof SchemaError) console.log(error.position, error.issues); }
 */
export class SchemaError extends LovageError {
  override readonly code = 'LOVAGE_SCHEMA';
  /** The index of the argument, from 0. */
  declare readonly position: number;
  /** What the schema found, each with its path inside the argument unless the call has `argsrepr`. */
  declare readonly issues: readonly { readonly message: string; readonly path: readonly (string | number)[] }[];
}

/**
 * Lovage was used wrongly: an unknown option, a bad value, an unknown queue, malformed signature JSON, or a call where
 * it cannot work. The message says what to change. Code: `LOVAGE_USAGE`.
 * @example createApp({ threads: -1 })
 */
export class UsageError extends LovageError {
  override readonly code = 'LOVAGE_USAGE';
}

/**
 * A submission was refused whole, because it passes `maxQueued`, nests more than 1,000 levels deep, or has a lazy group
 * too long for a broker. Or the process can open no more files. Code: `LOVAGE_LIMIT`.
 * @example group(tenMillionSignatures).delay()
 */
export class LimitError extends LovageError {
  override readonly code = 'LOVAGE_LIMIT';
}

/**
 * No result has this id, or it has expired or been forgotten. Code: `LOVAGE_RESULT_NOT_FOUND`.
 *
 * On a broker a result also rejects with it if Redis has lost its whole workflow, or if its process was stalled or cut
 * off until the finished workflow had been removed.
 * @example app.asyncResult('no-such-id')
 */
export class ResultNotFoundError extends LovageError {
  override readonly code = 'LOVAGE_RESULT_NOT_FOUND';
}

/**
 * A result already has this id, and the call has `ifExists: 'refuse'`. Code: `LOVAGE_RESULT_EXISTS`.
 * @example await charge.applyAsync([order], { taskId: order.id, ifExists: 'refuse' }).accepted()
 */
export class ResultExistsError extends LovageError {
  override readonly code = 'LOVAGE_RESULT_EXISTS';
}

/**
 * `result.retry()` cannot run the work again. Code: `LOVAGE_NOT_RETRYABLE`. The message gives one of these causes:
 *
 * - The work is running, or has succeeded.
 * - A loop over a signature started it. Loop over the result of `delay()`, which keeps its values.
 * - Without a broker, a lazy source was not read to its end. Map over an array.
 * - It was revoked while a task was adding to its chord. Submit it again.
 * - An argument was moved with `transfer()`. Leave that out, or give the task `acksLate`.
 * - A step with `ignoreResult` must run again, and had over 64 kB of arguments. Leave `ignoreResult` out.
 * - Its arguments were dropped to make room for those of later failures. Raise `resultCacheBytes`.
 * - Its earlier retry has expired or was forgotten. Raise `resultExpires`, or submit it again.
 * - It is part of a workflow that has been retried. Use that retry.
 * @example await result.retry().accepted()
 */
export class NotRetryableError extends LovageError {
  override readonly code = 'LOVAGE_NOT_RETRYABLE';
}

/**
 * Work was submitted after `app.close()` was called. Code: `LOVAGE_APP_CLOSED`.
 * @example await app.close(); add.delay(1, 2);
 */
export class AppClosedError extends LovageError {
  override readonly code = 'LOVAGE_APP_CLOSED';
}

/**
 * A task threw something that is not an `Error`. `cause` is what it threw. Code: `LOVAGE_NON_ERROR_THROWN`.
 * @example app.task('odd', () => { throw 'no'; })
 */
export class NonErrorThrown extends LovageError {
  override readonly code = 'LOVAGE_NON_ERROR_THROWN';
}

/**
 * Redis cannot be reached, is full, has lost writes, or holds data that this release cannot read. docs/cluster.md says
 * what to do in each case. Code: `LOVAGE_BROKER`.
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
