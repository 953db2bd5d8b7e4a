/** Lists that hold only numbers. They need no tag for each, and come back as V8's unboxed arrays. */
import { Tag } from './format.js';
import { type Input, LONGEST_FLAT_ALLOCATION, newList } from './input.js';
import type { Output } from './output.js';

/** Space is reserved for this many numbers at a time, since a sparse list may claim any length. */
const BLOCK = 1 << 20;

/** Writes the list and returns true if it holds only numbers. Otherwise it writes nothing. */
export function writeNumbers(output: Output, list: readonly unknown[], length: number): boolean {
  const tagAt = output.at;
  output.tag(Tag.Float64List);
  output.count(length);
  const start = output.at;
  for (let from = 0; from < length; from += BLOCK) {
    const to = Math.min(length, from + BLOCK);
    output.reserve((to - from) * 8);
    if (!writeFloats(output.view, output.at, list, from, to)) {
      output.at = tagAt;
      return false;
    }
    output.at += (to - from) * 8;
  }
  const width = narrowestWidth(output.view, start, length);
  if (width === 8) return true;
  narrow(output.view, start, length, width);
  output.bytes[tagAt] = width === 1 ? Tag.ByteList : Tag.Int32List;
  output.at = start + length * width;
  return true;
}

function writeFloats(view: DataView, start: number, list: readonly unknown[], from: number, to: number): boolean {
  for (let i = from, at = start; i < to; i++, at += 8) {
    const item = list[i];
    if (typeof item !== 'number') return false;
    view.setFloat64(at, item, true);
  }
  return true;
}

function narrowestWidth(view: DataView, start: number, length: number): number {
  let bits = 0;
  for (let i = 0; i < length; i++) {
    const item = view.getFloat64(start + i * 8, true);
    if ((item | 0) !== item || (item === 0 && 1 / item < 0)) return 8;
    bits |= item;
  }
  return bits >>> 8 === 0 ? 1 : 4;
}

function narrow(view: DataView, start: number, length: number, width: number): void {
  // A byte is written as four, whose upper three the next one overwrites.
  for (let i = 0; i < length; i++) view.setInt32(start + i * width, view.getFloat64(start + i * 8, true), true);
}

// Each kind has a loop of its own, because V8 learns the kind of an array from the place that made it.

export function readByteList(input: Input): number[] {
  const length = input.count();
  const start = input.skip(length);
  const { bytes } = input;
  const list = length > LONGEST_FLAT_ALLOCATION ? newList<number>(length) : new Array<number>(length);
  for (let i = 0; i < length; i++) list[i] = bytes[start + i];
  return list;
}

export function readInt32List(input: Input): number[] {
  const length = input.count();
  const start = input.skip(length * 4);
  const { view } = input;
  const list = length > LONGEST_FLAT_ALLOCATION ? newList<number>(length) : new Array<number>(length);
  for (let i = 0; i < length; i++) list[i] = view.getInt32(start + i * 4, true);
  return list;
}

export function readFloat64List(input: Input): number[] {
  const length = input.count();
  const start = input.skip(length * 8);
  const { view } = input;
  const list = length > LONGEST_FLAT_ALLOCATION ? newList<number>(length) : new Array<number>(length);
  for (let i = 0; i < length; i++) list[i] = view.getFloat64(start + i * 8, true);
  return list;
}
