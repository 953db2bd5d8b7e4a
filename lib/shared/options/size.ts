/**
 * A number of bytes, or a string with a unit. A kB is 1,000 bytes.
 * @example '300MB', '2GB', 4096
 */
export type Size = number | `${number}${'kB' | 'MB' | 'GB' | 'TB'}`;

const UNIT_BYTES: Readonly<Record<string, number>> = { kB: 1e3, MB: 1e6, GB: 1e9, TB: 1e12 };

/** Bytes, or NaN for what is not a size. */
export function toBytes(size: unknown): number {
  if (typeof size === 'number') return size;
  const match = typeof size === 'string' ? /^(\d+\.?\d*|\.\d+)([kMGT]B)$/.exec(size) : null;
  return match ? Number(match[1]) * UNIT_BYTES[match[2]] : NaN;
}
