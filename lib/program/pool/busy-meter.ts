/** When the main thread was too busy to pass results on. A task that waited for one is not charged with that time. */
import { real } from '../../shared/util/timers.js';

const BEAT_MS = 25;
const MOST_REMEMBERED = 1024;

/** It beats for as long as any of these holds a job. */
const users = new Set<{ readonly size: number }>();
/** On the epoch's clock, which threads share. */
const spells: { readonly from: number; readonly to: number }[] = [];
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
  for (let i = spells.length - 1; i >= 0 && spells[i].to > time; i--)
    total += spells[i].to - Math.max(spells[i].from, time);
  return total;
}

function noteLateness(): void {
  const now = real.origin + real.now();
  if (now - lastBeat > 2 * BEAT_MS && spells.push({ from: lastBeat, to: now }) > MOST_REMEMBERED) spells.shift();
  lastBeat = now;
}

function beat(): void {
  noteLateness();
  for (const jobs of users) if (jobs.size === 0) users.delete(jobs);
  if (users.size > 0) return;
  real.clearTimeout(timer);
  timer = undefined;
}
