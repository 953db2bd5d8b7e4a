/**
 * What the cache holds under one task name, from every script and every version of its code.
 * @example (await cache.stats()).tasks.score.entries
 */
export interface TaskCacheStats {
  /** How many results are stored. */
  readonly entries: number;
  /** What counts against `maxSize`. */
  readonly bytes: number;
  /** When the oldest result was stored. */
  readonly oldest: Date;
  /** When the newest result was stored. */
  readonly newest: Date;
}

/**
 * What a cache holds.
 * @example const { entries, bytes } = await cache.stats();
 */
export interface CacheStats {
  /** How many results are stored. */
  readonly entries: number;
  /** What counts against `maxSize`. */
  readonly bytes: number;
  /** The same figures for each task name. */
  readonly tasks: Readonly<Record<string, TaskCacheStats>>;
}

export const NO_STATS: CacheStats = Object.freeze({ entries: 0, bytes: 0, tasks: Object.freeze({}) });
