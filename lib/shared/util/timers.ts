import { fakeTime } from './fake-date.js';
import { isFake, realNow, realTimers, timeOrigin } from './real-timers.js';

/** For Lovage's own plumbing, which a fake clock must not stall. */
export const real = { ...realTimers(), now: realNow, origin: timeOrigin };

const resolved: Promise<void> = Promise.resolve();

/** Runs after the current synchronous code. Cheaper than `queueMicrotask`, and no fake clock replaces it. */
export function soon(callback: () => void): void {
  void resolved.then(callback);
}

/** Waits on the real clock, for Lovage's own plumbing. */
export function sleep(milliseconds: number, keepAlive = true): Promise<void> {
  return new Promise((resolve) => {
    const timer = real.setTimeout(resolve, milliseconds);
    if (!keepAlive) timer.unref();
  });
}

export type Cancel = () => void;

/** `setTimeout` overflows after 24 days, and does not see the wall clock jump. So long waits go in steps. */
const LONGEST_STEP = 60 * 60 * 1000;

/** How often a wait on a fake clock looks whether that clock is still installed. */
const FAKE_CHECK_MS = 50;

/** Calls back once the wall clock reaches `time`, never earlier. Follows a fake clock. */
export function at(time: number, callback: () => void, keepAlive = true): Cancel {
  // Where only one of `Date` and the timers is fake they never agree, and the timers decide.
  if (isFake(setTimeout) !== (fakeTime() !== undefined)) return after(time - Date.now(), callback, keepAlive);
  let cancel: Cancel;
  const arm = (): void => {
    cancel = step(Math.min(time - Date.now(), LONGEST_STEP), check, keepAlive);
  };
  const check = (): void => (Date.now() >= time ? callback() : arm());
  arm();
  return () => cancel();
}

/** Calls back after a span of any length, whatever the wall clock does meanwhile. Follows a fake clock. */
export function after(milliseconds: number, callback: () => void, keepAlive = true): Cancel {
  let cancel: Cancel;
  const arm = (left: number): void => {
    const then = left > longestStep() ? () => arm(left - LONGEST_STEP) : callback;
    cancel = step(then === callback ? left : LONGEST_STEP, then, keepAlive);
  };
  arm(Math.ceil(milliseconds));
  return () => cancel();
}

/** A fake wait is not split into steps, since one tick of node:test's clock skips the timers set during it. */
function longestStep(): number {
  return isFake(setTimeout) ? 2 ** 31 - 1 : LONGEST_STEP;
}

function step(milliseconds: number, callback: () => void, keepAlive: boolean): Cancel {
  const { setTimeout, clearTimeout } = globalThis;
  if (isFake(setTimeout)) return fakeStep(milliseconds, callback, keepAlive);
  const timer = setTimeout(callback, Math.max(0, milliseconds));
  if (!keepAlive) timer.unref?.();
  return () => clearTimeout(timer);
}

/** Restarts the wait if the fake clock is removed, taking its timers along. A rate limit would otherwise stay shut. */
function fakeStep(milliseconds: number, callback: () => void, keepAlive: boolean): Cancel {
  const { setTimeout, clearTimeout } = globalThis;
  const timer = setTimeout(
    () => {
      real.clearTimeout(watch);
      callback();
    },
    Math.max(0, milliseconds),
  );
  const watch = real.setInterval(() => {
    if (globalThis.setTimeout === setTimeout) return;
    cancel();
    cancel = step(milliseconds, callback, keepAlive);
  }, FAKE_CHECK_MS);
  watch.unref();
  let cancel = (): void => {
    real.clearTimeout(watch);
    clearTimeout(timer);
  };
  return () => cancel();
}
