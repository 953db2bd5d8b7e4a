import { real } from '../lib/util/timers.js';
import type { Line } from './line.js';

const SPIN_MS = 0.1;

const hasOtherCores = process.getBuiltinModule('node:os').availableParallelism() > 1;

/** Waits a moment for mail without sleeping. Waking a sleeping thread is the larger half of a round trip. */
export function spinForMail(line: Line): void {
  if (!hasOtherCores) return;
  const until = real.now() + SPIN_MS;
  while (!line.hasMail && real.now() < until);
}
