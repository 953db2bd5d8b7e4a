import { checkOptions, is, type Rules } from '../../shared/options/check.js';
import { type Duration, toMs } from '../../shared/options/duration.js';
import { after } from '../../shared/util/timers.js';
import type { Runner } from './runner.js';

/**
 * Options of `app.close()`.
 * @example await app.close({ timeout: '25s' })
 */
export interface CloseOptions {
  /** Revokes all work with `terminate`, in place of waiting for it. Default: `false`. */
  force?: boolean | undefined;
  /** Waits this long for the work under way, and then closes as with `force`. Default: no limit. */
  timeout?: Duration | undefined;
}

const rules: Rules<CloseOptions> = { force: is.boolean, timeout: is.duration };

export async function close(runner: Runner, options: CloseOptions): Promise<void> {
  checkOptions('close', options, rules);
  const { force = false, timeout } = options;
  const closed = runner.close(force);
  if (force || timeout === undefined) return closed;
  let cancel = (): void => {};
  const isLate = new Promise<true>((resolve) => {
    cancel = after(toMs(timeout), () => resolve(true));
  });
  if (await Promise.race([closed, isLate]).finally(cancel)) await runner.close(true);
}
