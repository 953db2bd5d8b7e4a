import { type CacheOptions, checkCacheOptions, taskCacheRule } from './cache-options.js';
import { checkOptions, either, given, is, type Rules, rule } from './check.js';
import { type Duration, optionalMs, type Rate, type RateLimit, toMs, toRate } from './duration.js';
import { type SchemaOption, schemaList } from './schema.js';

/** Any class of errors, whatever its constructor takes. */
export type ErrorClass = abstract new (...args: never[]) => Error;

/** A list of error classes, or a function that tests an error. It runs where the task does, on the error as thrown. */
export type ErrorFilter = readonly ErrorClass[] | ((error: Error) => boolean);

/**
 * A function that the main program calls when an attempt ends. If it throws, the error is written to stderr, and the
 * workflow is not affected.
 */
export type Hook<First> = (first: First, taskId: string, args: unknown[], kwargs: Record<string, unknown>) => unknown;

/** Unwraps `NoInfer`, inside which tuples are compared whole, so that a `TaskOptions` variable would not fit. */
type KeyParams<Params> = unknown[] extends Params ? never[] : Params extends [...infer Plain] ? Plain : never;

/**
 * The options of a task, for `app.task()` and `taskDefaults`. A call's own options override them.
 * @example app.task('fetch', { autoretryFor: [TypeError], retryBackoff: true, timeLimit: '30s' }, fetchPage)
 */
export interface TaskOptions<Result = unknown, Params extends unknown[] = never[]> {
  /** Passes `self`, a `TaskSelf`, as the task's first parameter. Default: `false`. */
  bind?: boolean | undefined;
  /** The queue that the task's calls go to. Default: the one that `routes` gives, or else `'default'`. */
  queue?: string | undefined;
  /**
   * Any number. Among ready tasks that share threads, the highest starts first. A running task is never interrupted.
   * Default: `0`.
   *
   * - At equal priority, queues take turns, and so do workflows. A chain gives up its turn between steps that take 4 ms
   *   or more. To save memory, it runs about eight steps in a turn while more than 16 chains or groups wait.
   * - On a broker it is rounded to a whole number within ±1,048,575, and workflows do not take turns. It orders the
   *   tasks within a queue, except for a few tiny ones that a worker has fetched ahead.
   *
   * A ready task can wait while a thread is idle, or takes less urgent work, only in these cases:
   *
   * - Short tasks go to a thread in batches of up to 32 ms of work. If one turns out long, the rest move to other
   *   threads within about 40 ms.
   * - While an urgent task waits in such a batch, other threads may start less urgent tasks that take under 0.1 ms.
   * - A task stays with a thread that is importing its module, unless a free thread has run a task from that module.
   * - A task that awaits other tasks may be kept for a busy thread, as `result.get()` explains.
   */
  priority?: number | undefined;
  /**
   * The most starts of this task in any window of time, such as `'10/s'`. Default: no limit.
   *
   * - A task that waits for the limit holds no slot. See docs/queues.md.
   * - On a broker it holds across all workers. A task counts as started once a worker has taken it, so a worker whose
   *   threads are blocked, and whose `concurrency` is higher, delays the others. A task that then waits over 10 s for a
   *   thread may exceed the limit.
   */
  rateLimit?: RateLimit | null | undefined;
  /**
   * Aborts `self.signal` with `SoftTimeLimitExceeded` after this long, and leaves the task to decide what to do. Time
   * is counted as for `timeLimit`. Keep it below that limit, which otherwise comes first. Default: no limit.
   */
  softTimeLimit?: Duration | null | undefined;
  /**
   * Fails the task with `TimeLimitExceeded` after this long. Its signal is aborted, and its thread is killed if it has
   * not ended within `terminateGrace`. Default: no limit.
   *
   * - It counts from the start of the task's function, for each attempt.
   * - It does not count time in the queue, the import of the module, the reading of large arguments, or waiting for a
   *   busy main thread.
   * - It does count waiting for other tasks, copying the result, and time in which another task blocks the thread.
   */
  timeLimit?: Duration | null | undefined;
  /** How many times the task may be retried. `null` is no limit. Default: `3`. */
  maxRetries?: number | null | undefined;
  /** The wait before a retry that has no `countdown`, `eta` or backoff. Default: `'3m'`, as in Celery. */
  defaultRetryDelay?: Duration | undefined;
  /**
   * The errors that cause a retry: a list of classes, or a function that tests the error. When no retry is left, the
   * task fails with the last error. A `SerializationError`, or an argument that fails the task's `schema`, is never
   * retried. Default: none.
   */
  autoretryFor?: ErrorFilter | undefined;
  /** Exceptions to `autoretryFor`, in the same form. Default: none. */
  dontAutoretryFor?: ErrorFilter | undefined;
  /**
   * The wait before the first retry by `autoretryFor`, which doubles each time. `true` is `'1s'`. It does not apply to
   * `self.retry()`. Default: `false`.
   */
  retryBackoff?: boolean | Duration | undefined;
  /** The longest wait that `retryBackoff` reaches. Default: `'10m'`. */
  retryBackoffMax?: Duration | undefined;
  /**
   * Waits a random part of each backoff, so that tasks which failed together do not retry together. Default: `true`.
   */
  retryJitter?: boolean | undefined;
  /**
   * Runs the task again if its thread, process or worker dies: up to `maxRetries` times, or three times if that is
   * `null`. Use it only where running twice is safe. On a broker the two runs can overlap, as `lockDuration` explains.
   * Default: `false`.
   */
  acksLate?: boolean | undefined;
  /** Keeps no copy of a value that is handed to the next step. See `CallOptions`. Default: `false`. */
  ignoreResult?: boolean | undefined;
  /**
   * Reuses the task's results from the app's `cache`. See docs/cache.md. A generator task cannot have this option, and
   * does not get it from `taskDefaults`. Default: `false`.
   */
  cache?: boolean | CacheOptions<KeyParams<Params>> | undefined;
  /**
   * Called in the main program with `(value, taskId, args, kwargs)` when the task succeeds. Default: none. These hold
   * for all three hooks:
   *
   * - A hook runs in the async context of the code that submitted the work. An error that it throws only goes to
   *   stderr.
   * - On a broker it runs once, in the worker that coordinates the workflow, or else in one that defines the task. If
   *   that worker dies or is cut off, the last few hooks may run again. Of the caller's context, they see only copies
   *   of the stores given to `app.carry()`.
   * - With `bind: true`, TypeScript needs you to annotate the type of `value`.
   */
  onSuccess?: Hook<Result> | undefined;
  /**
   * Called with `(error, taskId, args, kwargs)` when the task fails for good, also by a time limit or a crash. It is
   * not called for a revoke, or for a step that was never reached. See `onSuccess`. Default: none.
   */
  onFailure?: Hook<Error> | undefined;
  /** Called with `(error, taskId, args, kwargs)` when another attempt will follow. See `onSuccess`. Default: none. */
  onRetry?: Hook<Error | undefined> | undefined;
}

export type AllTaskOptions = TaskOptions & Partial<SchemaOption>;

/** The options that are plain data, with defaults filled in and durations in milliseconds. */
export interface TaskSettings {
  readonly bind: boolean;
  readonly queue: string | undefined;
  readonly priority: number;
  readonly rate: Rate | undefined;
  readonly softTimeLimit: number | undefined;
  readonly timeLimit: number | undefined;
  readonly maxRetries: number | null;
  readonly retryDelay: number;
  /** Zero for none. */
  readonly backoff: number;
  readonly backoffMax: number;
  readonly jitter: boolean;
  readonly acksLate: boolean;
  readonly ignoreResult: boolean;
  /** Iterating the task gives the items of each list that it yields or returns, so one message carries many items. */
  readonly spreadsLists?: boolean;
  /** The task will give work to every thread, so all threads are started with it, and not after its own is up. */
  readonly fansOut?: boolean;
}

const errorFilter = either(
  rule('an array of error classes', (value) => Array.isArray(value) && value.every(is.function.test)),
  rule('a predicate', (value) => typeof value === 'function' && value !== Error && !(value.prototype instanceof Error)),
);

const rules: Rules<AllTaskOptions> = {
  bind: is.boolean,
  schema: schemaList,
  queue: is.name,
  priority: is.number,
  rateLimit: either(is.rate, is.null),
  softTimeLimit: either(is.span, is.null),
  timeLimit: either(is.span, is.null),
  maxRetries: either(is.whole(0), is.null),
  defaultRetryDelay: is.duration,
  autoretryFor: errorFilter,
  dontAutoretryFor: errorFilter,
  retryBackoff: either(is.boolean, is.duration),
  retryBackoffMax: is.duration,
  retryJitter: is.boolean,
  acksLate: is.boolean,
  ignoreResult: is.boolean,
  cache: taskCacheRule,
  onSuccess: is.function,
  onFailure: is.function,
  onRetry: is.function,
};

export function checkTaskOptions(where: string, options: unknown): AllTaskOptions {
  checkOptions(where, options, rules);
  checkCacheOptions(where, (options as TaskOptions | undefined)?.cache);
  return given(options as AllTaskOptions | undefined);
}

export function toSettings(options: TaskOptions): TaskSettings {
  return {
    bind: options.bind ?? false,
    queue: options.queue,
    priority: options.priority ?? 0,
    rate: toRate(options.rateLimit),
    softTimeLimit: optionalMs(options.softTimeLimit),
    timeLimit: optionalMs(options.timeLimit),
    maxRetries: options.maxRetries === undefined ? 3 : options.maxRetries,
    retryDelay: toMs(options.defaultRetryDelay ?? 180),
    backoff: toMs(options.retryBackoff === true ? 1 : options.retryBackoff || 0),
    backoffMax: toMs(options.retryBackoffMax ?? 600),
    jitter: options.retryJitter ?? true,
    acksLate: options.acksLate ?? false,
    ignoreResult: options.ignoreResult ?? false,
  };
}
