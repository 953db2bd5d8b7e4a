// What this thread would take along if it ended now. Nothing else may be lost with it.

import { add, addToAll, Count } from './ledger.js';
import { isMainThread } from './places.js';

const running = new Set();
const hosted = new Set();

/** Gives the function to call when the body has ended. */
export function noteRunning(call) {
  if (isMainThread) return () => {};
  const attempt = { call };
  running.add(attempt);
  // A promise's outcome is reported some microtasks after it is known, and another task can run in between.
  return (wasAsync) => (wasAsync ? setImmediate(() => running.delete(attempt)) : running.delete(attempt));
}

/** The source or the owning reader of this node is in this thread. */
export function noteHosted(node) {
  if (!isMainThread) hosted.add(node);
}

/** Called just before a task ends or blocks its thread. */
export function excuseCasualties() {
  for (const { call } of running) add(call.number, Count.losses);
  for (const node of hosted) addToAll(node, Count.orphanings);
}

export function blockThread() {
  excuseCasualties();
  for (;;);
}
