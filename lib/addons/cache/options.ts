import {
  checkOptions,
  checkValue,
  type Duration,
  either,
  is,
  optionalMs,
  type Rules,
  rule,
  type Size,
  toBytes,
} from '../../contracts/addons.js';

/**
 * Options of `diskCache()`.
 * @example diskCache('.cache', { maxSize: '10GB', ttl: '30d' })
 */
export interface DiskCacheOptions {
  /**
   * How much the stored results may take. Past this, those that have gone unused longest are removed. Default: `'1GB'`.
   *
   * The file can be about twice this size, and shrinks only when the whole cache is cleared.
   */
  maxSize?: Size | undefined;
  /**
   * How long a result may be used, unless its task has a `ttl` of its own. Default: `null`, which is no limit.
   *
   * An older result stays on disk until it is replaced, evicted or cleared.
   */
  ttl?: Duration | null | undefined;
}

export interface CacheSettings {
  readonly maxBytes: number;
  readonly ttlMs: number | undefined;
  /** For the calls that do not have the option `cache`. */
  readonly use: boolean | 'refresh';
  /** Every hit is run again, and compared with what was stored. */
  readonly verifies: boolean;
}

const USES: Readonly<Record<string, CacheSettings['use']>> = { on: true, off: false, refresh: 'refresh', verify: true };

const rules: Rules<DiskCacheOptions> = {
  maxSize: rule(
    "a size above zero: bytes, or a string such as '200kB', '500MB' or '2GB'",
    (value) => toBytes(value) > 0,
  ),
  ttl: either(is.span, is.null),
};

const useRule = rule('on, off, refresh or verify', (value) => Object.hasOwn(USES, value as string));

export function toCacheSettings(options: DiskCacheOptions | undefined): CacheSettings {
  checkOptions('diskCache', options, rules);
  const use = process.env.LOVAGE_CACHE?.trim() || 'on';
  checkValue('The environment', 'LOVAGE_CACHE', use, useRule);
  return {
    maxBytes: toBytes(options?.maxSize ?? '1GB'),
    ttlMs: optionalMs(options?.ttl),
    use: USES[use],
    verifies: use === 'verify',
  };
}

const { fileURLToPath } = process.getBuiltinModule('node:url');
const { resolve } = process.getBuiltinModule('node:path');

const pathRule = rule('a path or a file URL', (value) => is.name.test(value) || (value as URL)?.protocol === 'file:');

export function toPath(where: string, name: string, path: string | URL): string {
  checkValue(where, name, path, pathRule);
  return String(path).startsWith('file:') ? fileURLToPath(String(path)) : resolve(path as string);
}
