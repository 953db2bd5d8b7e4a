import { HEADER_BYTES, MOST_INLINE_BYTES, Tag } from './format.js';
import { encodedParcel, handOver, NO_PARTS, type Parcel } from './parcel.js';
import { Refusal } from './refusal.js';
import { copyBytes, move } from './transfer.js';

/** The size of the reused buffer. Pages never written cost nothing, while growing it discards optimised code. */
const KEPT_BYTES = 1024 * 1024;
const MOST_BYTES = 2 ** 31 - 1;
/** A string this long is a part, and is not copied. */
const LONG_STRING = 8 * 1024;
/** Replaces `LONG_STRING` once the text is full: the value has parts by then, and a part is cheaper than a copy. */
const LONG_STRING_IN_LARGE_VALUE = 80;
/** Characters are joined this many at a time. V8 would map fresh pages for a much longer string. */
const RUN_OF_CHARACTERS = 32 * 1024;
const ANYTHING = /^/;

/** The three streams of `format.ts`, as they are written. One is reused, so a small value allocates no buffer. */
export class Output {
  bytes = Buffer.allocUnsafeSlow(KEPT_BYTES);
  view = new DataView(this.bytes.buffer);
  at = HEADER_BYTES;
  private capacity = KEPT_BYTES;
  private characters = '';
  private longString = LONG_STRING;
  /** The characters for the parcel's text, and the index of the part that takes the current run (-1 for none). */
  private firstRun = '';
  private runPart = -1;
  private parts: unknown[] | undefined = undefined;
  /** The indexes of the parts that are still the user's own buffers, which `finish` moves. */
  private moving: number[] | undefined = undefined;

  get partCount(): number {
    return this.parts?.length ?? 0;
  }

  /** Makes room for `length` more bytes. It may replace `bytes` and `view`. */
  reserve(length: number): void {
    if (this.at + length > this.capacity) this.grow(this.at + length);
  }

  tag(tag: Tag): void {
    if (this.at === this.capacity) this.grow(this.at + 1);
    this.bytes[this.at++] = tag;
  }

  count(count: number): void {
    if (this.at + 8 > this.capacity) this.grow(this.at + 8);
    let rest = count;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.bytes[this.at++] = rest | 0x80;
    this.bytes[this.at++] = rest;
  }

  float(tag: Tag, value: number): void {
    const { at } = this;
    if (at + 9 > this.capacity) this.grow(at + 9);
    this.bytes[at] = tag;
    this.view.setFloat64(at + 1, value, true);
    this.at = at + 9;
  }

  number(value: number): void {
    const { at } = this;
    if (at + 9 > this.capacity) this.grow(at + 9);
    const { bytes } = this;
    if ((value | 0) !== value || (value === 0 && 1 / value < 0)) {
      bytes[at] = Tag.Float64;
      this.view.setFloat64(at + 1, value, true);
      this.at = at + 9;
    } else if (value >>> 8 === 0) {
      bytes[at] = Tag.Byte;
      bytes[at + 1] = value;
      this.at = at + 2;
    } else {
      bytes[at] = Tag.Int32;
      this.view.setInt32(at + 1, value, true);
      this.at = at + 5;
    }
  }

  string(value: string): void {
    const { length } = value;
    if (length >= this.longString) {
      this.count(0);
      this.part(value);
      return;
    }
    this.count(length + 1);
    if (this.characters.length >= RUN_OF_CHARACTERS && length > 0) this.startRun();
    this.characters += value;
  }

  /** `tag(Tag.String)` and `string(value)`, in one step for a short string. */
  taggedString(value: string): void {
    const { at, characters } = this;
    const { length } = value;
    if (length < LONG_STRING_IN_LARGE_VALUE && at + 2 <= this.capacity && characters.length < RUN_OF_CHARACTERS) {
      this.bytes[at] = Tag.String;
      this.bytes[at + 1] = length + 1;
      this.at = at + 2;
      this.characters = characters + value;
    } else {
      this.tag(Tag.String);
      this.string(value);
    }
  }

  bigint(value: bigint): void {
    if (BigInt.asIntN(64, value) !== value) {
      this.tag(Tag.BigInt);
      this.string(value.toString(16));
      return;
    }
    this.tag(Tag.BigInt64);
    this.reserve(8);
    this.view.setBigInt64(this.at, value, true);
    this.at += 8;
  }

  part(part: unknown): void {
    this.parts ??= [];
    this.parts.push(part);
  }

  /** A buffer that the user gave away. It is detached only by `finish`, so that a failure loses nothing. */
  movingPart(buffer: ArrayBuffer): void {
    this.moving ??= [];
    this.moving.push(this.partCount);
    this.part(buffer);
  }

  /** A parcel of what was written. With `detach` false it is good only for measuring. */
  finish(detach: boolean): Parcel {
    const { bytes, at } = this;
    const inline = at <= MOST_INLINE_BYTES;
    this.view.setUint16(0, inline ? at : 0, true);
    if (!inline) this.part(copyBytes(bytes.buffer, 0, at));
    const { parts, moving } = this;
    this.endRun();
    const text = bytes.toString('latin1', 0, inline ? at : HEADER_BYTES) + this.firstRun;
    if (parts === undefined) return encodedParcel(text, NO_PARTS);
    if (detach) for (const index of moving ?? []) parts[index] = move(parts[index] as ArrayBuffer);
    const parcel = encodedParcel(text, parts);
    if (detach && moving !== undefined) handOver(parcel);
    return parcel;
  }

  reset(): void {
    this.at = HEADER_BYTES;
    this.characters = this.firstRun = '';
    this.runPart = -1;
    this.longString = LONG_STRING;
    this.parts = this.moving = undefined;
    if (this.capacity > KEPT_BYTES) this.resize(KEPT_BYTES);
  }

  private startRun(): void {
    // A search makes V8 flatten the string now, so that its pieces are collected while they are young.
    ANYTHING.test(this.characters);
    this.endRun();
    this.runPart = this.partCount;
    this.part('');
    this.characters = '';
    this.longString = LONG_STRING_IN_LARGE_VALUE;
  }

  private endRun(): void {
    if (this.runPart < 0) this.firstRun = this.characters;
    else (this.parts as unknown[])[this.runPart] = this.characters;
  }

  private grow(needed: number): void {
    if (needed > MOST_BYTES) throw new Refusal('is too large', false);
    this.resize(Math.min(MOST_BYTES, Math.max(needed, this.capacity * 4)));
  }

  private resize(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity);
    this.bytes.copy(bytes, 0, 0, this.at);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
    this.capacity = capacity;
  }
}
