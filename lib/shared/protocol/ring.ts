/**
 * A thread's reports, through shared memory: one writer, one reader. A record here costs far less than a message for
 * each task, as bench/README.md measures.
 *
 * A record is 32 bytes: kind and tag, ticket, two times, and a number or a length. Text follows as Latin-1 if it can,
 * or as UTF-16, which keeps lone surrogates. Anything else goes through a port, and its record holds its place in the
 * order.
 */

import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { encodedParcel, hasWideCharacter, type Packed } from '../codec/parcel.js';
import { fromWire, textOf, toWire, type Wire } from '../codec/wire.js';
import { heldUpWhile } from './hold-ups.js';
import { Report, RING_BYTES, type SharedMemory, Word } from './messages.js';

const Tag = {
  Undefined: 0,
  Null: 1,
  True: 2,
  False: 3,
  Number: 4,
  Text: 5,
  Encoded: 6,
  WideText: 7,
  WideEncoded: 8,
  Packed: 9,
  Message: 10,
} as const;
const NARROW_TO_WIDE = Tag.WideText - Tag.Text;

const HEADER = 32;
const WRAP = 0;
const LONGEST_TEXT = 32 * 1024;
/** The room that a port message is charged, so that a full ring also bounds how many are unread. */
const PORT_CHARGE = 8 * 1024;

function sizeWith(tag: number, length: number): number {
  if (tag < Tag.Text) return HEADER;
  return tag >= Tag.Packed ? PORT_CHARGE : HEADER + ((length * (tag < Tag.WideText ? 1 : 2) + HEADER - 1) & -HEADER);
}

/** `makeRoom` runs at least this often, because V8 would deoptimise `record` if its first call came late. */
const BYTES_BETWEEN_CHECKS = 4096;

export class RingWriter {
  private written = 0;
  /** How many bytes after `written` are known to be free, before the ring's end. */
  private room = 0;

  constructor(
    private readonly memory: SharedMemory,
    private readonly port: MessagePort,
    private readonly wakeReader: () => void,
  ) {}

  write(kind: Report, ticket: number, value?: Packed, startedAt = 0, runtime = 0): void {
    if (value === undefined) this.record(kind, Tag.Undefined, ticket, startedAt, runtime, 0);
    else if (typeof value === 'number') this.record(kind, Tag.Number, ticket, startedAt, runtime, value);
    else this.writeOther(kind, ticket, value, startedAt, runtime);
    Atomics.store(this.memory.control, Word.Written, this.written);
  }

  writeMessage(
    kind: Report,
    ticket: number,
    message: unknown,
    transfers: ArrayBuffer[],
    startedAt = 0,
    runtime = 0,
  ): void {
    this.port.postMessage(message, transfers);
    this.record(kind, Tag.Message, ticket, startedAt, runtime, 0);
    Atomics.store(this.memory.control, Word.Written, this.written);
  }

  private writeOther(kind: Report, ticket: number, value: Packed, startedAt: number, runtime: number): void {
    const text = textOf(value);
    if (text !== undefined && text.length <= LONGEST_TEXT) {
      const isWide = hasWideCharacter(text);
      const tag = (typeof value === 'string' ? Tag.Text : Tag.Encoded) + (isWide ? NARROW_TO_WIDE : 0);
      const at = this.record(kind, tag, ticket, startedAt, runtime, text.length);
      this.memory.bytes.write(text, at + HEADER, isWide ? 'utf16le' : 'latin1');
    } else if (value === null || typeof value === 'boolean') {
      const tag = value === null ? Tag.Null : value ? Tag.True : Tag.False;
      this.record(kind, tag, ticket, startedAt, runtime, 0);
    } else {
      const transfers: ArrayBuffer[] = [];
      this.port.postMessage(toWire(value, transfers), transfers);
      this.record(kind, Tag.Packed, ticket, startedAt, runtime, 0);
    }
  }

  /** Reserves a record, fills in its header, and returns its offset. The caller then publishes `written`. */
  private record(
    kind: Report,
    tag: number,
    ticket: number,
    startedAt: number,
    runtime: number,
    number: number,
  ): number {
    const size = sizeWith(tag, number);
    if (size > this.room) this.makeRoom(size);
    const { ints, floats } = this.memory;
    const at = this.written & (RING_BYTES - 1);
    ints[at >> 2] = kind | (tag << 8);
    ints[(at >> 2) + 1] = ticket;
    floats[(at >> 3) + 1] = startedAt;
    floats[(at >> 3) + 2] = runtime;
    floats[(at >> 3) + 3] = number;
    this.written = (this.written + size) | 0;
    this.room -= size;
    return at;
  }

  private makeRoom(size: number): void {
    const at = this.written & (RING_BYTES - 1);
    const skipped = at + size > RING_BYTES ? RING_BYTES - at : 0;
    if (this.freeBytes() < skipped + size) this.waitForRoom(skipped + size);
    if (skipped > 0) this.memory.ints[at >> 2] = WRAP;
    this.written = (this.written + skipped) | 0;
    const beforeEnd = RING_BYTES - (this.written & (RING_BYTES - 1));
    this.room = Math.min(this.freeBytes(), beforeEnd, Math.max(size, BYTES_BETWEEN_CHECKS));
  }

  private freeBytes(read = Atomics.load(this.memory.control, Word.Read)): number {
    return RING_BYTES - ((this.written - read) | 0);
  }

  /** Blocking here is the back-pressure that keeps a flood of reports from filling memory. */
  private waitForRoom(size: number): void {
    const { control } = this.memory;
    heldUpWhile(this.memory, () => {
      for (let read = Atomics.load(control, Word.Read); this.freeBytes(read) < size; ) {
        this.wakeReader();
        Atomics.wait(control, Word.Read, read, 50);
        read = Atomics.load(control, Word.Read);
      }
    });
  }
}

export interface ReportHandler {
  onReport(kind: Report, ticket: number, body: unknown, startedAt: number, runtime: number): void;
  /**
   * Stands for the `Started` and `Succeeded` reports of jobs with consecutive tickets, each of which succeeded before
   * the next began. `times` has each job's start and runtime, and is valid only during the call.
   */
  onStreak(firstTicket: number, values: Packed[], times: Float64Array): void;
}

export const LONGEST_STREAK = 1024;
/** The first word of the `Started` record of a job that has no time limit. */
const PLAIN_START = Report.Started | (Tag.Undefined << 8);

export class RingReader {
  private read = 0;
  private readonly times = new Float64Array(2 * LONGEST_STREAK);

  constructor(
    private readonly memory: SharedMemory,
    private readonly port: MessagePort,
  ) {}

  get isEmpty(): boolean {
    return Atomics.load(this.memory.control, Word.Written) === this.read;
  }

  /** Handles the reports that are there now, and says how many they were. */
  drain(handler: ReportHandler): number {
    const { ints, floats, control } = this.memory;
    const written = Atomics.load(control, Word.Written);
    let count = 0;
    while (((written - this.read) | 0) > 0) {
      const at = this.read & (RING_BYTES - 1);
      const head = ints[at >> 2];
      const values = head === PLAIN_START ? this.readStreak(ints[(at >> 2) + 1], written) : undefined;
      if (values !== undefined) {
        count += 2 * values.length;
        handler.onStreak(ints[(at >> 2) + 1], values, this.times);
        continue;
      }
      const number = floats[(at >> 3) + 3];
      this.read = (this.read + (head === WRAP ? RING_BYTES - at : sizeWith(head >> 8, number))) | 0;
      if (head === WRAP) continue;
      count++;
      const body = this.body(head >> 8, number, at + HEADER);
      handler.onReport(
        (head & 0xff) as Report,
        ints[(at >> 2) + 1],
        body,
        floats[(at >> 3) + 1],
        floats[(at >> 3) + 2],
      );
    }
    if (count > 0) {
      Atomics.store(control, Word.Read, this.read);
      Atomics.notify(control, Word.Read);
    }
    return count;
  }

  private readStreak(firstTicket: number, written: number): Packed[] | undefined {
    const { times } = this;
    const { ints, floats } = this.memory;
    let values: Packed[] | undefined;
    let { read } = this;
    for (let length = 0; length < LONGEST_STREAK && ((written - read) | 0) > HEADER; length++) {
      const start = (read & (RING_BYTES - 1)) >> 2;
      const at = (read + HEADER) & (RING_BYTES - 1);
      const head = ints[at >> 2];
      if (ints[start] !== PLAIN_START || ints[start + 1] !== firstTicket + length) break;
      if ((head & 0xff) !== Report.Succeeded || ints[(at >> 2) + 1] !== firstTicket + length) break;
      // A value that came through the port may have buffers, which its reader takes over one by one.
      if (head >> 8 >= Tag.Packed) break;
      const number = floats[(at >> 3) + 3];
      times[2 * length] = floats[(at >> 3) + 1];
      times[2 * length + 1] = floats[(at >> 3) + 2];
      values ??= [];
      values.push(this.body(head >> 8, number, at + HEADER) as Packed);
      read = (read + HEADER + sizeWith(head >> 8, number)) | 0;
    }
    this.read = read;
    return values;
  }

  private body(tag: number, number: number, textAt: number): unknown {
    if (tag <= Tag.Number) return scalarOf(tag, number);
    if (tag >= Tag.Packed) {
      const message = receiveMessageOnPort(this.port)?.message;
      return tag === Tag.Packed ? fromWire(message as Wire) : message;
    }
    const isWide = tag >= Tag.WideText;
    const text = this.memory.bytes.toString(isWide ? 'utf16le' : 'latin1', textAt, textAt + (isWide ? 2 : 1) * number);
    return tag === Tag.Text || tag === Tag.WideText ? text : encodedParcel(text);
  }
}

function scalarOf(tag: number, number: number): undefined | null | boolean | number {
  // Whole numbers come out of a Float64Array boxed, and would cost 16 bytes each for as long as they are kept.
  if (tag === Tag.Number) return (number | 0) === number && number !== 0 ? number | 0 : number;
  return tag === Tag.Undefined ? undefined : tag === Tag.Null ? null : tag === Tag.True;
}
