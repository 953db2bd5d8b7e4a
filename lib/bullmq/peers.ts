/** bullmq and ioredis are optional, and slow to load. Threads import the app's module too, and never load them. */
import { UsageError } from '../errors.js';

const load = process.getBuiltinModule('node:module').createRequire(import.meta.url);

export function requirePeers(): void {
  const missing = ['bullmq', 'ioredis'].filter((name) => {
    try {
      return !load.resolve(name);
    } catch {
      return true;
    }
  });
  if (missing.length === 0) return;
  throw new UsageError(`lovage/bullmq needs ${missing.join(' and ')}. Run: npm install bullmq ioredis`);
}

export const loadBullmq = (): typeof import('bullmq') => load('bullmq');
export const loadIoredis = (): typeof import('ioredis') => load('ioredis');
