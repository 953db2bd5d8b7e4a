import type { TaskSettings } from '../options/task-options.js';
import type { RetryRequest } from './invocation.js';

/** The wait before the next attempt in milliseconds, or `undefined` if the retries are used up. */
export function retryDelay(settings: TaskSettings, retries: number, request: RetryRequest): number | undefined {
  const most = request.maxRetries === undefined ? settings.maxRetries : request.maxRetries;
  if (most !== null && retries >= most) return undefined;
  if (request.delay !== undefined) return request.delay;
  if (!request.automatic || settings.backoff === 0) return settings.retryDelay;
  const backoff = Math.min(settings.backoff * 2 ** retries, settings.backoffMax);
  return settings.jitter ? Math.random() * backoff : backoff;
}
