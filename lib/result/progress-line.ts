import type { Counts } from './source.js';

const BAR_WIDTH = 20;

/** What one line of progress says. */
export interface Reading extends Counts {
  /** Ended in a second. */
  readonly rate: number;
  readonly seconds: number;
  readonly isLast: boolean;
}

/** `420/1,000 done, 3 failed, 84/s, 7s left` */
export function describeProgress({ total, succeeded, failed, cached, open, rate, seconds, isLast }: Reading): string {
  const parts = [`${whole(succeeded)}${open ? '' : `/${whole(total)}`} done`];
  if (cached) parts.push(`${whole(cached)} cached`);
  if (failed > 0) parts.push(`${whole(failed)} failed`);
  if (rate > 0) parts.push(rate >= 1 ? `${figure(rate)}/s` : `${figure(rate * 60)}/min`);
  if (isLast) parts.push(`in ${span(seconds)}`);
  else if (!open && rate > 0) parts.push(`${span(Math.ceil((total - succeeded - failed) / rate))} left`);
  return parts.join(', ');
}

export function drawBar({ total, succeeded, failed }: Counts): string {
  const filled = total === 0 ? BAR_WIDTH : Math.floor((BAR_WIDTH * (succeeded + failed)) / total);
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
