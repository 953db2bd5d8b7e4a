/** Records when the main thread was too busy to pass results on, so that no waiting task is charged for that time. */
import { real } from '../../shared/util/timers.js';

const BEAT_MS = 25;
const MOST_REMEMBERED = 1024;

/** The job sets of the threads that need the meter. The heartbeat runs while any of them holds a job. */
const users = new Set<{ readonly size: number }>();
/** When the heartbeat was late, in milliseconds since the epoch, which is a clock that all threads share. */
const periods: { readonly from: number; readonly to: number }[] = [];
let lastBeat = 0;
let timer: NodeJS.Timeout | undefined;

export function meterWhileInUse(jobs: { readonly size: number }): void {
  users.add(jobs);
  if (timer !== undefined) return;
  lastBeat = real.origin + real.now();
  timer = real.setInterval(beat, BEAT_MS).unref();
}

export function busySince(time: number): number {
  if (timer !== undefined) noteLateness();
  let total = 0;
  for (let i = periods.length - 1; i >= 0 && periods[i].to > time; i--)
    total += periods[i].to - Math.max(periods[i].from, time);
  return total;
}

function noteLateness(): void {
  const now = real.origin + real.now();
  if (now - lastBeat > 2 * BEAT_MS && periods.push({ from: lastBeat, to: now }) > MOST_REMEMBERED) periods.shift();
  lastBeat = now;
}

function beat(): void {
  noteLateness();
  for (const jobs of users) if (jobs.size === 0) users.delete(jobs);
  if (users.size > 0) return;
  real.clearTimeout(timer);
  timer = undefined;
}
