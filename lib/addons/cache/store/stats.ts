/**
 * What the cache holds under one task name, from every script and every version of its code.
 * @example (await cache.stats()).tasks.score.entries
 */
export interface TaskCacheStats {
  readonly entries: number;
  /** What counts against `maxSize`. */
  readonly bytes: number;
  readonly oldest: Date;
  readonly newest: Date;
}

/**
 * What a cache holds.
 * @example const { entries, bytes } = await cache.stats();
 */
export interface CacheStats {
  readonly entries: number;
  readonly bytes: number;
  readonly tasks: Readonly<Record<string, TaskCacheStats>>;
}

export const NO_STATS: CacheStats = Object.freeze({ entries: 0, bytes: 0, tasks: Object.freeze({}) });
