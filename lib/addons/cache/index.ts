export type { Size } from '../../contracts/addons.js';
export { type ClearOptions, type DiskCache, diskCache } from './disk-cache.js';
export { type FileKeyOptions, fileKey } from './keys/file-key.js';
export type { DiskCacheOptions } from './options.js';
export type { CacheStats, TaskCacheStats } from './store/stats.js';
