import { type AsyncResult, createApp } from 'lovage';
import { type CacheStats, diskCache, fileKey } from 'lovage/cache';

const cache = diskCache(new URL('file:///cache'), { maxSize: '2GB', ttl: '7d' });
const app = createApp({ cache });

const parse = app.task('parse', { cache: { key: (path) => fileKey(path.trim()) } }, (path: string) => path.length);
export const result: AsyncResult<number> = parse.applyAsync(['a'], { cache: 'refresh' });
app.task('default', { cache: { key: (path) => fileKey(path), version: 2 } }, (path: string, width = 8) => path + width);
app.task(
  'bound',
  { bind: true, cache: { key: (path: string) => path } },
  (self, path: string) => self.request.id + path,
);
app.on('task-succeeded', ({ cached }) => cached satisfies boolean);

export const stats: Promise<CacheStats> = cache.stats();
export const removed: Promise<number> = cache.clear({ task: parse, olderThan: '1d' });
export const found: Promise<boolean[]> = Promise.all([cache.has(parse.s('a')), cache.delete(parse.s('a'))]);
app.task('page', { cache: { outputs: (name) => [`${name.trim()}.html`] } }, (name: string) => name);

// @ts-expect-error No overload matches
app.task('count', { cache: { outputs: () => 7 } }, () => 7);
// @ts-expect-error No overload matches
app.task('mismatch', { cache: { key: (path: number) => path } }, (path: string) => path);
// @ts-expect-error is not assignable to type 'Size
diskCache('.cache', { maxSize: '2' });
// @ts-expect-error is not assignable to type 'Cache'
createApp({ cache: '.cache' });
