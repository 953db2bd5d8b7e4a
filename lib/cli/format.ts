import { show } from '../contracts/addons.js';

/** Lines up the cells in columns. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => String(cell).replace(/\s/g, ' ')));
  const widths = cells.reduce((most, row) => row.map((cell, i) => Math.max(cell.length, most[i] ?? 0)), [] as number[]);
  return cells.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i]))
      .join('  ')
      .trimEnd(),
  );
}

export const time = (date: Date | number): string => new Date(date).toISOString().replace(/\.\d+/, '');

/** One line, which cannot drive a terminal. A task's `meta` that JSON cannot hold is given as text. */
export function toJson(value: unknown): string {
  const text = JSON.stringify(value, (key, inner) => (key === 'meta' && !fitsJson(inner) ? show(inner) : inner));
  return text.replace(/\p{Cc}/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function fitsJson(value: unknown): boolean {
  try {
    JSON.stringify(value);
    return true;
  } catch {
    return false;
  }
}
