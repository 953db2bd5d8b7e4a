/** Tells a test's fake `Date` from the real one. */

/** What sinon, jest, vitest and node:test leave on a `Date`, or on a `Date.now`, that they have replaced. */
const MARKS = ['clock', 'isMock', 'isSinonProxy', 'mock'];
/** A replacement with no mark may only be watching the real clock. It is fake when it is this far off. */
const TOLERANCE_MS = 1000;

let examined: unknown;
let kind: 'native' | 'fake' | 'unknown' = 'native';
let nativeNow: (() => number) | undefined;

function examine(): typeof kind {
  if (MARKS.some((mark) => mark in Date || mark in Date.now)) return 'fake';
  return Function.prototype.toString.call(Date.now).startsWith('function now() { [native') ? 'native' : 'unknown';
}

/** The time that a fake `Date` shows, if there is one. */
export function fakeTime(): number | undefined {
  if (Date.now !== examined) {
    examined = Date.now;
    kind = examine();
  }
  if (kind === 'native') return undefined;
  const time = Date.now();
  if (!Number.isFinite(time)) return undefined;
  if (kind === 'fake') return time;
  nativeNow ??= process.getBuiltinModule('node:vm').runInNewContext('Date.now') as () => number;
  return Math.abs(time - nativeNow()) > TOLERANCE_MS ? time : undefined;
}
