/** Measures how long a thread has waited for the main thread or read large arguments. Time limits exclude that. */
import { real } from '../util/timers.js';
import type { SharedMemory } from './messages.js';

type HoldUps = Pick<SharedMemory, 'heldUp'>;

/** A shorter wait is the normal cost of a call to the main thread, and is not counted. */
const SHORTEST_MS = 10;

export function heldUpWhile({ heldUp }: HoldUps, wait: () => void): void {
  const since = real.origin + real.now();
  heldUp[1] = since;
  try {
    wait();
  } finally {
    heldUp[0] += lengthOf(since);
    heldUp[1] = 0;
  }
}

export function heldUpMs({ heldUp }: HoldUps): number {
  // The start is read before the total, so a wait that ends in between may count twice but is never missed.
  const since = heldUp[1];
  return (since === 0 ? 0 : lengthOf(since)) + heldUp[0];
}

function lengthOf(since: number): number {
  const length = real.origin + real.now() - since;
  return length < SHORTEST_MS ? 0 : length;
}
