/**
 * Reports and mail as bytes. A frame is 32 bytes, as a record of the ring is: kind and tag, ticket, two times, and a
 * number or the length of what follows. A message is in V8's format, as for `postMessage`. Its buffers go before it in
 * frames of their own, so that each is written from its own memory and read into its own.
 */
import { encodedParcel, type Packed } from '../../shared/codec/parcel.js';
import { fromWire, textOf, toWire, type Wire } from '../../shared/codec/wire.js';
import { ScalarTag, scalarOf } from '../../shared/protocol/scalars.js';
import type { Shelf } from './shelf.js';
import { SEGMENT_BYTES, type SpoolReader } from './spool.js';

const { Deserializer, Serializer } = process.getBuiltinModule('node:v8');

const Tag = {
  ...ScalarTag,
  /** A message that is the list of the items before it. */
  List: 5,
  // These have a payload.
  Text: 6,
  Encoded: 7,
  /** The wire of a value that is all text. */
  WiredText: 8,
  Packed: 9,
  Message: 10,
  Buffer: 11,
} as const;

const HEADER = 32;
/** Added to the kind and the tag, for a payload that is on the shelf. */
const SHELVED = 1 << 16;
const SCRATCH_BYTES = 64 * 1024;
/** A longer payload does not go through the scratch buffer. */
const LONGEST_INLINE = 16 * 1024;
/** The kind of a frame that is part of the next message. */
const ITEM = 0;
/** Up to here, a frame for each item costs less than starting V8's serializer. */
const MOST_ITEMS = 24;
const NO_BUFFERS: readonly ArrayBuffer[] = [];

/** The bytes may change once the call returns. */
export type Sink = (bytes: Uint8Array, length: number) => void;

export class FrameWriter {
  private readonly scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly view = new DataView(this.scratch.buffer);
  private length = 0;

  constructor(
    private readonly sink: Sink,
    private readonly shelf: Shelf,
  ) {}

  get isEmpty(): boolean {
    return this.length === 0;
  }

  write(kind: number, ticket: number, value?: Packed, startedAt = 0, runtime = 0): void {
    if (value === undefined) this.header(kind, Tag.Undefined, ticket, startedAt, runtime, 0);
    else if (typeof value === 'number') this.header(kind, Tag.Number, ticket, startedAt, runtime, value);
    else if (value === null) this.header(kind, Tag.Null, ticket, startedAt, runtime, 0);
    else if (typeof value === 'boolean') this.header(kind, value ? Tag.True : Tag.False, ticket, startedAt, runtime, 0);
    else {
      const text = textOf(value);
      if (isShortText(text)) {
        this.text(kind, text === value ? Tag.Text : Tag.Encoded, ticket, text, startedAt, runtime);
        return;
      }
      const buffers: ArrayBuffer[] = [];
      this.message(kind, Tag.Packed, ticket, toWire(value, buffers), buffers, startedAt, runtime);
    }
  }

  /** If this throws, nothing was written. */
  writeMessage(kind: number, ticket: number, message: unknown, buffers = NO_BUFFERS, startedAt = 0, runtime = 0): void {
    if (!Array.isArray(message) || message.length > MOST_ITEMS || !message.every(isItem)) {
      this.message(kind, Tag.Message, ticket, message, buffers, startedAt, runtime);
      return;
    }
    for (const item of message) {
      if (Array.isArray(item)) this.text(ITEM, Tag.WiredText, 0, item[0], 0, 0);
      else this.write(ITEM, 0, item);
    }
    this.header(kind, Tag.List, ticket, startedAt, runtime, 0);
  }

  flush(): void {
    const { length } = this;
    this.length = 0;
    if (length > 0) this.sink(this.scratch, length);
  }

  private text(kind: number, tag: number, ticket: number, text: string, startedAt: number, runtime: number): void {
    this.header(kind, tag, ticket, startedAt, runtime, text.length * 2);
    this.length += this.scratch.write(text, this.length, 'utf16le');
  }

  private message(
    kind: number,
    tag: number,
    ticket: number,
    message: unknown,
    buffers: readonly ArrayBuffer[],
    startedAt: number,
    runtime: number,
  ): void {
    const serializer = new Serializer();
    serializer.writeHeader();
    for (let i = 0; i < buffers.length; i++) serializer.transferArrayBuffer(i, buffers[i]);
    serializer.writeValue(message);
    const bytes = serializer.releaseBuffer();
    for (const buffer of buffers) {
      this.header(ITEM, Tag.Buffer, 0, 0, 0, buffer.byteLength);
      this.payload(new Uint8Array(buffer));
    }
    this.header(kind, tag, ticket, startedAt, runtime, bytes.length);
    this.payload(bytes);
  }

  /** Leaves room for an inline payload. */
  private header(kind: number, tag: number, ticket: number, startedAt: number, runtime: number, number: number): void {
    if (this.length + HEADER + LONGEST_INLINE > SCRATCH_BYTES) this.flush();
    const { view, length } = this;
    view.setInt32(length, kind | (tag << 8), true);
    view.setInt32(length + 4, ticket, true);
    view.setFloat64(length + 8, startedAt, true);
    view.setFloat64(length + 16, runtime, true);
    view.setFloat64(length + 24, number, true);
    this.length += HEADER;
  }

  private payload(bytes: Uint8Array): void {
    if (bytes.length <= LONGEST_INLINE) {
      this.scratch.set(bytes, this.length);
      this.length += bytes.length;
      return;
    }
    if (this.shelf.put(bytes)) {
      const at = this.length - HEADER;
      this.view.setInt32(at, this.view.getInt32(at, true) | SHELVED, true);
      return;
    }
    this.flush();
    this.sink(bytes, bytes.length);
  }
}

function tagOf(head: number): number {
  return (head >> 8) & 0xff;
}

function isShortText(value: unknown): value is string {
  return typeof value === 'string' && value.length * 2 <= LONGEST_INLINE;
}

function isItem(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 1 && isShortText(value[0]);
  return typeof value === 'number' || typeof value === 'boolean' || (value ?? null) === null || isShortText(value);
}

export type OnFrame = (kind: number, ticket: number, body: unknown, startedAt: number, runtime: number) => void;

export class FrameReader {
  private readonly scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  private readonly view = new DataView(this.scratch.buffer);
  private length = 0;
  /** A long payload that is still arriving. Its header stays at the start of the scratch buffer. */
  private long: Buffer | undefined = undefined;
  private longLength = 0;
  private reused: Buffer | undefined = undefined;
  /** The items or the buffers of the message that is arriving. */
  private items: unknown[] = [];

  /** `onFrame` must not call `pull`. */
  constructor(
    private readonly spool: SpoolReader,
    private readonly shelf: Shelf,
    private readonly onFrame: OnFrame,
  ) {}

  get isBetweenFrames(): boolean {
    return this.length === 0 && this.items.length === 0;
  }

  /** Passes on every whole frame that was there when it was called. True if it read anything. */
  pull(): boolean {
    let total = 0;
    // No more than this can have been unread, and a quick writer could keep the loop going for ever.
    for (let isCaughtUp = false; !isCaughtUp && total <= 2 * SEGMENT_BYTES; ) {
      const { long, scratch } = this;
      const count = long ? this.spool.read(long, this.longLength) : this.spool.read(scratch, this.length);
      total += count;
      if (long === undefined) {
        this.length += count;
        isCaughtUp = this.length < SCRATCH_BYTES;
        if (count > 0) this.parse();
        continue;
      }
      this.longLength += count;
      if (this.longLength < long.length) break;
      this.long = undefined;
      this.length = 0;
      this.deliver(0, long, 0, long.length);
    }
    return total > 0;
  }

  private parse(): void {
    const { view, scratch, length } = this;
    let at = 0;
    while (length - at >= HEADER) {
      const head = view.getInt32(at, true);
      const size = tagOf(head) < Tag.Text ? 0 : view.getFloat64(at + 24, true);
      const start = at + HEADER;
      if (head & SHELVED) {
        const bytes = this.roomFor(head, size);
        this.shelf.take(bytes);
        this.deliver(at, bytes, 0, size);
        at = start;
        continue;
      }
      if (start + size <= length) {
        this.deliver(at, scratch, start, start + size);
        at = start + size;
        continue;
      }
      if (size > LONGEST_INLINE) {
        this.long = this.roomFor(head, size);
        this.longLength = scratch.copy(this.long, 0, start, length);
        this.length = start;
      }
      break;
    }
    if (at < this.length) scratch.copyWithin(0, at, this.length);
    this.length -= at;
  }

  /** Fresh memory costs more than the copy into it, so a message's bytes, which nothing keeps, reuse theirs. */
  private roomFor(head: number, size: number): Buffer {
    if (tagOf(head) === Tag.Buffer || size > SEGMENT_BYTES) return Buffer.allocUnsafeSlow(size);
    this.reused ??= Buffer.allocUnsafeSlow(SEGMENT_BYTES);
    return this.reused.subarray(0, size);
  }

  private deliver(at: number, bytes: Buffer, start: number, end: number): void {
    const { view } = this;
    const head = view.getInt32(at, true);
    const body = this.body(tagOf(head), view.getFloat64(at + 24, true), bytes, start, end);
    const ticket = view.getInt32(at + 4, true);
    if ((head & 0xff) === ITEM) this.items.push(body);
    else this.onFrame(head & 0xff, ticket, body, view.getFloat64(at + 8, true), view.getFloat64(at + 16, true));
  }

  private body(tag: number, number: number, bytes: Buffer, start: number, end: number): unknown {
    if (tag <= Tag.Number) return scalarOf(tag, number);
    switch (tag) {
      case Tag.Text:
        return bytes.toString('utf16le', start, end);
      case Tag.Encoded:
        return encodedParcel(bytes.toString('utf16le', start, end));
      case Tag.WiredText:
        return [bytes.toString('utf16le', start, end)];
      case Tag.List:
        return this.items.splice(0);
      case Tag.Buffer:
        return (bytes === this.scratch ? new Uint8Array(bytes.subarray(start, end)) : bytes).buffer;
      default: {
        const deserializer = new Deserializer(bytes.subarray(start, end));
        for (const [i, buffer] of this.items.splice(0).entries())
          deserializer.transferArrayBuffer(i, buffer as ArrayBuffer);
        deserializer.readHeader();
        const message = deserializer.readValue();
        return tag === Tag.Packed ? fromWire(message as Wire) : message;
      }
    }
  }
}
