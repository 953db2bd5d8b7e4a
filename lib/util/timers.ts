/** The timers as they were at import. Lovage's own plumbing uses these, so that a fake clock does not stall it. */
export const real = {
  setTimeout: globalThis.setTimeout,
  clearTimeout: globalThis.clearTimeout,
  setImmediate: globalThis.setImmediate,
  setInterval: globalThis.setInterval,
  now: performance.now.bind(performance),
  origin: performance.timeOrigin,
};

const resolved: Promise<void> = Promise.resolve();

/** Runs after the current synchronous code. Cheaper than `queueMicrotask`, and no fake clock replaces it. */
export function soon(callback: () => void): void {
  void resolved.then(callback);
}

export type Cancel = () => void;

/** `setTimeout` overflows after 24 days, and does not see the wall clock jump. So long waits go in steps. */
const LONGEST_STEP = 60 * 60 * 1000;

/** Calls back once the wall clock reaches `time`, never earlier. Follows a fake clock. */
export function at(time: number, callback: () => void, keepAlive = true): Cancel {
  const { setTimeout, clearTimeout } = globalThis;
  let timer: NodeJS.Timeout;
  const arm = (): void => {
    timer = setTimeout(check, Math.max(0, Math.min(time - Date.now(), LONGEST_STEP)));
    if (!keepAlive) timer.unref?.();
  };
  const check = (): void => (Date.now() >= time ? callback() : arm());
  arm();
  return () => clearTimeout(timer);
}

/** Calls back after a span of any length, whatever the wall clock does meanwhile. Follows a fake clock. */
export function after(milliseconds: number, callback: () => void, keepAlive = true): Cancel {
  const { setTimeout, clearTimeout } = globalThis;
  let timer: NodeJS.Timeout;
  const arm = (left: number): void => {
    timer = setTimeout(left > LONGEST_STEP ? () => arm(left - LONGEST_STEP) : callback, Math.min(left, LONGEST_STEP));
    if (!keepAlive) timer.unref?.();
  };
  arm(Math.ceil(milliseconds));
  return () => clearTimeout(timer);
}
