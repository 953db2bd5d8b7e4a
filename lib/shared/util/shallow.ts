import { Deque } from './deque.js';

const DEEPEST = 16;

const deferred = new Deque<() => void>();
let depth = 0;

/**
 * Bounds the stack for calls that can trigger one another without limit, as results that wait on results do. Past a
 * small depth a call is queued, and runs before the outermost `shallowly` returns.
 */
export function shallowly(call: () => void): void {
  if (depth >= DEEPEST) {
    deferred.push(call);
    return;
  }
  depth++;
  try {
    call();
    while (depth === 1 && deferred.size > 0) deferred.shift()?.();
  } finally {
    depth--;
  }
}
