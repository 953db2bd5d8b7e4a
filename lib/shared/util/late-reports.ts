/** Problems that go to stderr unless someone reads them first. */
import { real } from './timers.js';

/** A result is often awaited a little after it has failed. */
const DELAY_MS = 1000;

const due = new Map<() => void, number>();
let timer: NodeJS.Timeout | undefined;
let isWatchingExit = false;

/** Calls `reportIfUnread` once: after a second, or when the process exits, or at `flushLateReports`. */
export function reportLater(reportIfUnread: () => void): void {
  due.set(reportIfUnread, real.now() + DELAY_MS);
  if (timer === undefined) timer = real.setTimeout(onTimer, DELAY_MS).unref();
  if (!isWatchingExit) process.once('exit', () => flushLateReports());
  isWatchingExit = true;
}

function onTimer(): void {
  flushLateReports(real.now());
  timer = due.size > 0 ? real.setTimeout(onTimer, DELAY_MS / 4).unref() : undefined;
}

export function flushLateReports(until = Infinity): void {
  for (const [reportIfUnread, at] of due) {
    if (at > until) return;
    due.delete(reportIfUnread);
    reportIfUnread();
  }
}
