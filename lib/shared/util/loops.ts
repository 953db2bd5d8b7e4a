/**
 * The loops that go over every row of a slice. V8 compiles the whole of a function whose loop is hot, with all that it
 * calls. In a short script that costs more than the rows do, so these loops stand alone.
 */

/** How many consecutive items, `stride` apart and up to `most`, equal `value`. */
export function countEqual(items: Uint8Array, value: number, from: number, stride: number, most: number): number {
  let count = 0;
  while (count < most && items[from + count * stride] === value) count++;
  return count;
}

/** Sets `count` items, `stride` apart. */
export function fillSpaced(items: Uint8Array, value: number, from: number, stride: number, count: number): void {
  for (let i = 0; i < count; i++) items[from + i * stride] = value;
}

/** Sets the items from `from` up to `to` to `first`, `first + step` and so on. */
export function fillCounting(items: Int32Array, first: number, step: number, from: number, to: number): void {
  for (let i = from; i < to; i++) items[i] = first + (i - from) * step;
}

export function copyInto<Item>(target: Item[], at: number, items: readonly Item[]): void {
  for (let i = 0; i < items.length; i++) target[at + i] = items[i];
}

export function pushCounting(target: number[], first: number, count: number): void {
  for (let i = 0; i < count; i++) target.push(first + i);
}

/** As `countEqual`, for a list of objects. */
export function countSame(items: readonly unknown[], item: unknown, from: number, most: number): number {
  let count = 0;
  while (count < most && items[from + count] === item) count++;
  return count;
}

/** How many consecutive items, up to `most`, count up by one from the first. */
export function countRising(items: Int32Array, from: number, most: number): number {
  let count = 0;
  while (count < most && items[from + count] === items[from] + count) count++;
  return count;
}

export function sumSpaced(items: Float64Array, from: number, stride: number, count: number): number {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += items[from + i * stride];
  return sum;
}

export function maxSpaced(items: Float64Array, from: number, stride: number, count: number): number {
  let max = 0;
  for (let i = 0; i < count; i++) max = Math.max(max, items[from + i * stride]);
  return max;
}
