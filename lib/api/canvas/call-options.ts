import { UsageError } from '../../shared/errors.js';
import { callCacheRule } from '../../shared/options/cache-options.js';
import { checkOptions, either, is, type Rules, rule } from '../../shared/options/check.js';
import type { CallOptions } from './types.js';

const callbacks = rule('a signature, or an array of them', (value) => Object(value) === value);

export const callRules: Rules<CallOptions> = {
  taskId: is.name,
  ifExists: rule("'join' or 'refuse'", (value) => value === 'join' || value === 'refuse'),
  queue: is.name,
  priority: is.number,
  countdown: is.duration,
  eta: either(is.date, is.timestamp),
  expires: either(is.duration, is.date, is.timestamp),
  softTimeLimit: is.span,
  timeLimit: is.span,
  link: callbacks,
  linkError: callbacks,
  kwargs: is.record,
  headers: is.record,
  argsrepr: is.string,
  signal: is.signal,
  ignoreResult: is.boolean,
  affinity: is.boolean,
  failFast: is.boolean,
  concurrency: is.whole(1),
  cache: callCacheRule,
};

export function checkCallOptions(where: string, options: CallOptions | undefined): void {
  checkOptions(where, options, callRules);
  if (options?.countdown !== undefined && options.eta !== undefined) {
    throw new UsageError(`${where}: options "countdown" and "eta" both say when to start. Give one of them.`);
  }
}
