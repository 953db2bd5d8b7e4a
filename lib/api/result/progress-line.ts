import type { Counts } from './source.js';

const BAR_WIDTH = 20;

/** What one line of progress says. */
export interface Reading extends Counts {
  /** Tasks or members that end per second. */
  readonly rate: number;
  readonly seconds: number;
  readonly isLast: boolean;
}

/** `420/1,000 done, 3 failed, 84/s, 7s left`, or `42% done, 7s left` where tasks report partial progress. */
export function describeProgress(reading: Reading): string {
  const { total, succeeded, failed, revoked = 0, cached, partial, open, rate, seconds, isLast } = reading;
  const done = succeeded + (partial ?? 0);
  const inPercent = partial !== undefined && !open;
  const amount = inPercent
    ? `${Math.floor((100 * done) / total)}%`
    : `${formatCount(succeeded)}${open ? '' : `/${formatCount(total)}`}`;
  const parts = [`${amount} done`];
  if (cached) parts.push(`${formatCount(cached)} cached`);
  if (failed > revoked) parts.push(`${formatCount(failed - revoked)} failed`);
  if (revoked > 0) parts.push(`${formatCount(revoked)} stopped`);
  if (rate > 0 && !inPercent) parts.push(rate >= 1 ? `${formatRate(rate)}/s` : `${formatRate(rate * 60)}/min`);
  if (isLast) parts.push(`in ${formatSeconds(seconds)}`);
  else if (!open && rate > 0) parts.push(`${formatSeconds(Math.ceil((total - done - failed) / rate))} left`);
  return parts.join(', ');
}

export function drawBar({ total, succeeded, failed, revoked = 0, partial = 0 }: Counts): string {
  const filled = total === 0 ? BAR_WIDTH : Math.floor((BAR_WIDTH * (succeeded + failed - revoked + partial)) / total);
  return '█'.repeat(filled) + '░'.repeat(BAR_WIDTH - filled);
}

/** Adds thousands separators without Intl, whose first use takes longer than starting a thread. */
function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

function formatRate(value: number): string {
  return value >= 10 ? formatCount(value) : String(Number(value.toPrecision(2)));
}

function formatSeconds(seconds: number): string {
  const rounded = Math.round(seconds);
  if (rounded < 60) return `${seconds < 10 ? Number(seconds.toFixed(1)) : rounded}s`;
  const minutes = Math.floor(rounded / 60);
  return minutes < 60 ? `${minutes}m ${rounded % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}
