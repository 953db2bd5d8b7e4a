import { checkOptions, either, is, type Rules, rule } from './check.js';
import type { Duration } from './duration.js';

/**
 * Where the results of tasks with `cache` are kept. `diskCache()` from `lovage/cache` makes one.
 * @example createApp({ cache: diskCache('.cache') })
 */
export interface Cache {
  readonly folder: string;
}

type Paths = string | URL | readonly (string | URL)[];

/**
 * How a task's results are told apart, and how long they hold.
 * @example app.task('parse', { cache: { key: (path) => fileKey(path), ttl: '7d' } }, parse)
 */
export interface CacheOptions<Params extends unknown[] = never[]> {
  /** Gives what identifies a call, or a promise of it. It runs in the main program. Default: all the arguments. */
  key?: Method<Params, unknown> | undefined;
  /**
   * Gives the files or folders that a call writes, or a promise of them. A stored result is used only while they are as
   * the task left them. It runs in the main program. Default: none.
   */
  outputs?: Method<Params, Paths | PromiseLike<Paths>> | undefined;
  /** Change it to invalidate the stored results, after a change that the cache cannot see. Default: none. */
  version?: string | number | undefined;
  /** A result older than this is not used. `null` is no limit. Default: the cache's. */
  ttl?: Duration | null | undefined;
  /** With `false`, results outlive edits to the code, and only `version` invalidates them. Default: `true`. */
  code?: boolean | undefined;
}

export const appCacheRule = rule(
  "what diskCache() from 'lovage/cache' returns",
  (value) => typeof (value as { attach?: unknown } | null)?.attach === 'function',
);

export const taskCacheRule = either(is.boolean, is.record);

export const callCacheRule = either(
  is.boolean,
  rule("'refresh'", (value) => value === 'refresh'),
);

const rules: Rules<CacheOptions> = {
  key: is.function,
  outputs: is.function,
  version: either(is.name, is.number),
  ttl: either(is.span, is.null),
  code: is.boolean,
};

export function checkCacheOptions(where: string, cache: unknown): void {
  if (typeof cache === 'object') checkOptions(`${where}: cache`, cache, rules);
}

/** A function whose parameters are checked as loosely as a method's. */
type Method<Params extends unknown[], Value> = { method(...args: Params): Value }['method'];
