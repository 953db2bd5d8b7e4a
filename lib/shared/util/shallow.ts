import { Deque } from './deque.js';

const DEEPEST = 16;

const deferred = new Deque<() => void>();
let depth = 0;

/**
 * For calls that can set one another off without limit, as results that wait on results do. Past a small depth a call
 * waits until the outermost has returned, so all of them still run before that one's caller goes on.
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
