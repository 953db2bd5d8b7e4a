import { types } from '../util/builtins.js';
import { charactersAt, HEADER_BYTES, MOST_INLINE_BYTES } from './format.js';
import { NO_PARTS } from './parcel.js';

/** V8 copies a shorter slice of a string. A longer one points into the string, and keeps all of it alive. */
const SHORTEST_SHARED_SLICE = 13;
/** Strings are sliced from copies this long, so that a short string keeps no more of the parcel's text alive. */
const WINDOW = 512;

export function check(holds: boolean, otherwise: string): asserts holds {
  if (!holds) throw new RangeError(otherwise);
}

/** A string that shares no memory with `text`: slicing a concatenation makes V8 flatten it into a new string. */
export function copyOf(text: string): string {
  return ` ${text}`.slice(1);
}

export const LONGEST_FLAT_ALLOCATION = 2 ** 25;

/** `new Array(length)`. For a greater length V8 would start with a hash table, which is slow and can overflow. */
export function newList<Item>(length: number): Item[] {
  if (length <= LONGEST_FLAT_ALLOCATION) return new Array(length);
  // Avoids `new Array`, whose allocation site would box numbers once it had made a list of anything else.
  const blank = (slots: number): Item[] => Reflect.construct(Array, [slots]) as Item[];
  const block = blank(LONGEST_FLAT_ALLOCATION);
  const blocks = new Array<Item[]>(Math.floor(length / block.length)).fill(block);
  return blank(length % block.length).concat(...blocks);
}

/** The three streams of `format.ts`, as they are read. It trusts nothing in them. */
export class Input {
  private readonly ownBytes = Buffer.allocUnsafeSlow(MOST_INLINE_BYTES);
  private readonly ownView = new DataView(this.ownBytes.buffer);
  bytes: Buffer = this.ownBytes;
  view: DataView = this.ownView;
  at = 0;
  end = 0;
  /** True if the value is for users' code, which must not get a stand-in for an instance. */
  isStrict = false;
  private text = '';
  private textAt = 0;
  private window = '';
  private windowAt = 0;
  private parts: readonly unknown[] = NO_PARTS;
  private partsRead = 0;
  private partCount = 0;
  private slotsLeft = 0;

  open(text: string, parts: readonly unknown[]): void {
    const end = charactersAt(text);
    check(end >= HEADER_BYTES && end <= text.length && end <= MOST_INLINE_BYTES, 'its length is wrong');
    this.text = text;
    this.textAt = end;
    this.parts = parts;
    this.partCount = parts.length;
    this.partsRead = this.windowAt = 0;
    this.at = HEADER_BYTES;
    if (end > HEADER_BYTES) {
      this.end = this.slotsLeft = this.bytes.write(text, 0, end, 'latin1');
      return;
    }
    const buffer = parts[--this.partCount];
    check(types.isArrayBuffer(buffer), 'its bytes are missing');
    this.bytes = Buffer.from(buffer);
    this.view = new DataView(buffer);
    this.end = this.slotsLeft = buffer.byteLength;
  }

  get isExhausted(): boolean {
    return this.at === this.end && this.textAt === this.text.length && this.partsRead === this.partCount;
  }

  close(): void {
    this.bytes = this.ownBytes;
    this.view = this.ownView;
    this.text = this.window = '';
    this.parts = NO_PARTS;
  }

  /** Skips `length` bytes, and returns where they start. */
  skip(length: number): number {
    const { at } = this;
    if (length > this.end - at) throw new RangeError('it ends too soon');
    this.at = at + length;
    return at;
  }

  count(): number {
    const { at } = this;
    if (at >= this.end) throw new RangeError('it ends too soon');
    const first = this.bytes[at];
    this.at = at + 1;
    return first < 0x80 ? first : this.longCount(first & 0x7f);
  }

  private longCount(low: number): number {
    let count = low;
    for (let scale = 0x80; scale < 2 ** 49; scale *= 0x80) {
      const byte = this.bytes[this.skip(1)];
      count += (byte & 0x7f) * scale;
      // Returns a small integer if it can, since a float would spread to every position that it is added to.
      if (byte < 0x80) return count < 2 ** 30 ? count | 0 : count;
    }
    throw new RangeError('a count is too long');
  }

  string(): string {
    const length = this.count() - 1;
    if (length < 0) return this.longString();
    if (this.textAt + length > this.text.length) this.nextRun(length);
    const from = this.textAt;
    const to = from + length;
    this.textAt = to;
    if (length < SHORTEST_SHARED_SLICE) return this.text.slice(from, to);
    if (to > this.windowAt + this.window.length) {
      this.window = copyOf(this.text.slice(from, length > WINDOW ? to : from + WINDOW));
      this.windowAt = from;
    }
    return this.window.slice(from - this.windowAt, to - this.windowAt);
  }

  /** A string that points into the parcel's text, for a caller that will not keep it. */
  borrowedString(): string {
    const length = this.count() - 1;
    if (length < 0) return this.longString();
    if (this.textAt + length > this.text.length) this.nextRun(length);
    this.textAt += length;
    return this.text.slice(this.textAt - length, this.textAt);
  }

  /** Skips the next string if it is short and equals `expected`, and returns whether it did. */
  skipsString(expected: string): boolean {
    const { length } = expected;
    if (length >= 0x7f || this.bytes[this.at] !== length + 1) return false;
    // V8 compiles `startsWith` to a loop that is several times as slow.
    if (this.text.indexOf(expected, this.textAt) !== this.textAt) return false;
    this.skip(1);
    this.textAt += length;
    return true;
  }

  /** An array for values still to come. Each takes at least a byte, which bounds what damaged input can allocate. */
  slots(count: number): unknown[] {
    this.slotsLeft -= count;
    check(this.slotsLeft >= 0, 'it ends too soon');
    return newList(count);
  }

  private nextRun(length: number): void {
    check(this.textAt === this.text.length, 'a string is cut short');
    this.text = this.longString();
    check(length <= this.text.length, 'a string is cut short');
    this.textAt = this.windowAt = 0;
    this.window = '';
  }

  private longString(): string {
    const part = this.part();
    check(typeof part === 'string', 'a string is missing');
    return part;
  }

  part(): unknown {
    check(this.partsRead < this.partCount, 'a part is missing');
    return this.parts[this.partsRead++];
  }
}
