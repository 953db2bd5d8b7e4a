import { checkOptions, either, is, type Rules, rule } from './check.js';
import type { Duration } from './duration.js';

/**
 * What the setting `cache` takes. `diskCache()` makes one.
 * @example createApp({ cache: diskCache('.cache') })
 */
export interface Cache {
  /** The folder that holds the results. */
  readonly folder: string;
}

type Paths = string | URL | readonly (string | URL)[];

/**
 * The long form of the task option `cache`. A result is stored under a SHA-256 of the task's name, `version`, code and
 * arguments, and of the path from the cache to the task's module. So tasks of one name in two scripts do not mix, and a
 * project can move together with its cache.
 * @example app.task('parse', { cache: { key: (path) => fileKey(path), ttl: '7d' } }, parse)
 */
export interface CacheOptions<Params extends unknown[] = never[]> {
  /**
   * Gives what identifies a call, in place of its arguments: plain data that covers all that the result depends on, or
   * a promise of it. Default: all the arguments and `kwargs`.
   *
   * - It runs in the main program, on a copy of the arguments that no `schema` has checked yet. If it throws, the call
   *   fails with that error. The code of the arguments' registered classes counts even with a `key`.
   * - These count as different: `1`, `'1'` and `1n`; `0` and `-0`; a missing key or a hole, and `undefined`; Maps and
   *   Sets in another order; kinds of typed array; registered classes that differ in name, data or code.
   * - These count as equal: objects whose keys are in another order; one object met twice, and two equal ones; views of
   *   equal bytes in different buffers; errors that differ only in their stack.
   */
  key?: Method<Params, unknown> | undefined;
  /**
   * Gives the files or folders that a call writes, or a promise of them. A stored result is used only while their
   * content is as the task left it, and a path that the task did not write is still missing. It gets the arguments as
   * `key` does. Two unrelated calls that run at once with the same output store nothing. Default: none.
   * @example { cache: { key: (from, to) => fileKey(from), outputs: (from, to) => to } }
   */
  outputs?: Method<Params, Paths | PromiseLike<Paths>> | undefined;
  /** Change it to discard the task's stored results, after a change that the cache cannot see. Default: none. */
  version?: string | number | undefined;
  /** How long a stored result may be used. `null` is no limit. Default: the `ttl` of `diskCache()`. */
  ttl?: Duration | null | undefined;
  /**
   * Whether the task's code is part of the key. `cache.explain()` says what counts as its code. With `false`, results
   * outlive edits, until you change `version`. Default: `true`.
   */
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
