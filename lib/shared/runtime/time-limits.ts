import { SoftTimeLimitExceeded, TimeLimitExceeded } from '../errors.js';
import { isFake } from '../util/real-timers.js';
import { after, type Cancel, real } from '../util/timers.js';

export function softLimitError(name: string, limit: number): SoftTimeLimitExceeded {
  return new SoftTimeLimitExceeded(`Task ${JSON.stringify(name)} ran past its softTimeLimit of ${limit} ms.`);
}

export function hardLimitError(name: string, limit: number): TimeLimitExceeded {
  return new TimeLimitExceeded(
    `Task ${JSON.stringify(name)} ran past its timeLimit of ${limit} ms.\n` +
      'Raise the limit, or set a softTimeLimit and check self.signal to stop in good order.',
  );
}

/**
 * Calls back after `left` milliseconds, plus as many as `untimedMs` gives by then. `untimedMs` may itself cancel the
 * timer. The callback is never early, though Node's timers can be. With `readsFirst`, the event loop reads its pipes
 * once more before the callback, so that a report which came while the program was busy can still cancel the timer.
 */
export function afterOwnTime(left: number, untimedMs: () => number, callback: () => void, readsFirst = false): Cancel {
  const dueAt = real.now() + left;
  let granted = 0;
  let cancelled = false;
  const check = (hasRead = false): void => {
    const more = untimedMs() - granted;
    granted += more;
    if (cancelled) return;
    const early = isFake(setTimeout) ? 0 : dueAt - real.now();
    if (more >= 1 || early > 0) cancel = after(Math.max(more, early), check);
    else if (readsFirst && !hasRead) real.setImmediate(() => cancelled || check(true));
    else callback();
  };
  let cancel = after(Math.max(left, 0), check);
  return () => {
    cancelled = true;
    cancel();
  };
}
