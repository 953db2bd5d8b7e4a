import { diskCache } from '../addons/cache/disk-cache.js';
import type { CacheStats } from '../addons/cache/store/stats.js';
import { UsageError } from '../contracts/addons.js';
import type { CacheArguments } from './arguments.js';
import { table, time } from './format.js';

const UNITS = ['B', 'kB', 'MB', 'GB', 'TB'];

function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(bytes || 1) / 3), UNITS.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${UNITS[power]}`;
}

const results = (count: number): string => `${count} ${count === 1 ? 'result' : 'results'}`;

function describe({ entries, bytes, tasks }: CacheStats): string {
  const rows = Object.entries(tasks)
    .sort(([, a], [, b]) => b.bytes - a.bytes)
    .map(([name, task]) => [name, `${task.entries}`, size(task.bytes), time(task.oldest), time(task.newest)]);
  if (rows.length > 0) rows.unshift(['Task', 'Results', 'Size', 'Oldest', 'Newest']);
  return [...table(rows), `${results(entries)}, ${size(bytes)}`].join('\n');
}

/** Gives what to print. */
export async function runCacheCommand({ action, folder, task, olderThan, json }: CacheArguments): Promise<string> {
  if (!process.getBuiltinModule('node:fs').statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`There is no folder ${folder}. Name the one that the program gives to diskCache().`);
  }
  const cache = diskCache(folder);
  if (action === 'stats') return json ? JSON.stringify(await cache.stats()) : describe(await cache.stats());
  const removed = await cache.clear({ task, olderThan });
  return json ? JSON.stringify({ removed }) : `Removed ${results(removed)}.`;
}
