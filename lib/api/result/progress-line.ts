import type { Counts } from './source.js';

const BAR_WIDTH = 20;

/** What one line of progress says. */
export interface Reading extends Counts {
  /** Ended in a second. */
  readonly rate: number;
  readonly seconds: number;
  readonly isLast: boolean;
}

/** `420/1,000 done, 3 failed, 84/s, 7s left`, or `42% done, 7s left` where tasks report their shares. */
export function describeProgress(reading: Reading): string {
  const { total, succeeded, failed, cached, partial, open, rate, seconds, isLast } = reading;
  const done = succeeded + (partial ?? 0);
  const inPercent = partial !== undefined && !open;
  const amount = inPercent
    ? `${Math.floor((100 * done) / total)}%`
    : `${whole(succeeded)}${open ? '' : `/${whole(total)}`}`;
  const parts = [`${amount} done`];
  if (cached) parts.push(`${whole(cached)} cached`);
  if (failed > 0) parts.push(`${whole(failed)} failed`);
  if (rate > 0 && !inPercent) parts.push(rate >= 1 ? `${figure(rate)}/s` : `${figure(rate * 60)}/min`);
  if (isLast) parts.push(`in ${span(seconds)}`);
  else if (!open && rate > 0) parts.push(`${span(Math.ceil((total - done - failed) / rate))} left`);
  return parts.join(', ');
}

export function drawBar({ total, succeeded, failed, partial = 0 }: Counts): string {
  const filled = total === 0 ? BAR_WIDTH : Math.floor((BAR_WIDTH * (succeeded + failed + partial)) / total);
  return '█'.repeat(filled) + '░'.repeat(BAR_WIDTH - filled);
}

/** By hand, since the first use of Intl takes longer than starting a thread. */
function whole(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

function figure(value: number): string {
  return value >= 10 ? whole(value) : String(Number(value.toPrecision(2)));
}

function span(seconds: number): string {
  const rounded = Math.round(seconds);
  if (rounded < 60) return `${seconds < 10 ? Number(seconds.toFixed(1)) : rounded}s`;
  const minutes = Math.floor(rounded / 60);
  return minutes < 60 ? `${minutes}m ${rounded % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}
