/**
 * A length of time: a number of **seconds**, not milliseconds, or a string with a unit.
 * @example '250ms', '30s', '5m', '2h', '1d', 1.5
 */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

/**
 * The most starts in any one second, minute or hour. A bare number is starts per second.
 * @example '10/s', '100/m', '5/h'
 */
export type RateLimit = number | `${number}/${'s' | 'm' | 'h'}`;

export interface Rate {
  readonly starts: number;
  readonly windowMs: number;
}

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };

/** Milliseconds, or NaN for what is not a duration. */
export function toMs(duration: unknown): number {
  if (typeof duration === 'number') return duration >= 0 && duration < Infinity ? duration * 1000 : NaN;
  const match = typeof duration === 'string' ? /^(\d+\.?\d*|\.\d+)(ms|s|m|h|d)$/.exec(duration) : null;
  return match ? Number(match[1]) * UNIT_MS[match[2]] : NaN;
}

export function optionalMs(duration: unknown): number | undefined {
  return duration === undefined || duration === null ? undefined : toMs(duration);
}

/** A fraction becomes whole starts in a longer window: '0.5/s' is one start in two seconds. */
export function toRate(limit: unknown): Rate | undefined {
  if (typeof limit !== 'number' && typeof limit !== 'string') return undefined;
  const match = /^(\d+\.?\d*|\.\d+)\/([smh])$/.exec(typeof limit === 'number' ? `${limit}/s` : limit);
  if (!match || Number(match[1]) === 0) return undefined;
  const count = Number(match[1]);
  const starts = Math.max(1, Math.floor(count));
  return { starts, windowMs: UNIT_MS[match[2]] * Math.max(1, starts / count) };
}
