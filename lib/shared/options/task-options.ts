import { type CacheOptions, checkCacheOptions, taskCacheRule } from './cache-options.js';
import { checkOptions, either, given, is, type Rules, rule } from './check.js';
import { type Duration, optionalMs, type Rate, type RateLimit, toMs, toRate } from './duration.js';
import { type SchemaOption, schemaList } from './schema.js';

/** Any class of errors, whatever its constructor takes. */
export type ErrorClass = abstract new (...args: never[]) => Error;

/** Classes, or a predicate. Tried in the thread, on the error as it was thrown. */
export type ErrorFilter = readonly ErrorClass[] | ((error: Error) => boolean);

/** Runs in the main program. The parameters are those of Celery's handlers. */
export type Hook<First> = (first: First, taskId: string, args: unknown[], kwargs: Record<string, unknown>) => unknown;

/** Unwraps `NoInfer`, inside which tuples are compared whole, so that a `TaskOptions` variable would not fit. */
type KeyParams<Params> = unknown[] extends Params ? never[] : Params extends [...infer Plain] ? Plain : never;

/**
 * How a task runs, wherever it is called from.
 * @example app.task('fetch', { autoretryFor: [TypeError], retryBackoff: true, timeLimit: '30s' }, fetchPage)
 */
export interface TaskOptions<Result = unknown, Params extends unknown[] = never[]> {
  /** Pass `self` as the first parameter. Default: `false`. */
  bind?: boolean | undefined;
  /** Default: the queue that `routes` gives, or `'default'`. */
  queue?: string | undefined;
  /** Higher starts first. Default: `0`. */
  priority?: number | undefined;
  /** The most starts of this task in any window, such as `'10/s'`. Default: no limit. */
  rateLimit?: RateLimit | null | undefined;
  /** Aborts `self.signal` this long after the body starts. Default: no limit. */
  softTimeLimit?: Duration | null | undefined;
  /** Fails the task this long after the body starts, and ends its thread if it must. Default: no limit. */
  timeLimit?: Duration | null | undefined;
  /** `null` is no limit. Default: `3`. */
  maxRetries?: number | null | undefined;
  /** The wait before a retry that names none. Default: `'3m'`, as in Celery. */
  defaultRetryDelay?: Duration | undefined;
  /** Errors that cause a retry, such as `[TypeError]`. Default: none. */
  autoretryFor?: ErrorFilter | undefined;
  /** Errors that never cause a retry. Default: none. */
  dontAutoretryFor?: ErrorFilter | undefined;
  /** The first wait of automatic retries, doubled each time. `true` is `'1s'`. Default: `false`. */
  retryBackoff?: boolean | Duration | undefined;
  /** The longest backoff. Default: `'10m'`. */
  retryBackoffMax?: Duration | undefined;
  /** Wait a random part of each backoff. Default: `true`. */
  retryJitter?: boolean | undefined;
  /** Run again if the thread or worker dies, at most `maxRetries` times. Default: `false`. */
  acksLate?: boolean | undefined;
  /** In a chain, hand the value to the next step and keep no copy. Default: `false`. */
  ignoreResult?: boolean | undefined;
  /** Keep its results in the app's `cache`, and run no call whose result is there. Default: `false`. */
  cache?: boolean | CacheOptions<KeyParams<Params>> | undefined;
  onSuccess?: Hook<Result> | undefined;
  /** Runs once, after the last retry, also for time limits and crashes. */
  onFailure?: Hook<Error> | undefined;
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
