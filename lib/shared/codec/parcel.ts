import { types } from '../util/builtins.js';

/** Primitives cannot change, so each is its own snapshot. */
export type Primitive = undefined | null | boolean | number | bigint | string;

/** The snapshot of a value. It is taken once, and opened into a fresh copy for each task. */
export type Packed = Primitive | Parcel;

/** What a parcel holds. Brokers store these numbers, and 0 and 1 belong to Redis format 1. */
export const Form = {
  /** `parts` holds packed items: a group's value, made without opening its members'. */
  List: 2,
  /** `text` is 'fulfilled' or 'rejected', and `parts` holds the one packed value or reason. */
  Settled: 3,
  /** Arguments that could not be packed. `text` says why, and the task that gets them fails. */
  Fault: 4,
  /** `text` and `parts` are one value, as `format.ts` describes. */
  Encoded: 5,
} as const;
export type Form = (typeof Form)[keyof typeof Form];

export const NO_PARTS: readonly never[] = Object.freeze([]);

/** Who may have a parcel's buffers. Opening or sending a parcel copies them, unless it is `Sole`. */
export const Custody = {
  /** The parcel keeps them, for any number of readers. */
  Kept: 0,
  /** As `Kept`, and many tasks are to get it, so a thread keeps it too. */
  Common: 1,
  /** One reader is to come, and takes them. */
  Sole: 2,
  /** The sole reader has taken the buffers, and nothing is left to read. */
  Taken: 3,
} as const;
export type Custody = (typeof Custody)[keyof typeof Custody];

export class Parcel {
  custody: Custody = Custody.Kept;
  /** The parcel holds several arguments, packed as one list so that they keep the references they share. */
  spread = false;
  /** The decoded value that all handles share, once one has read it. */
  opened: unknown = undefined;

  constructor(
    readonly form: Form,
    readonly text: string,
    readonly parts: readonly unknown[],
    /** About how many bytes of memory the parcel holds. */
    readonly size: number,
    /** Whether one of `parts` is an ArrayBuffer. */
    readonly binary: boolean,
  ) {}
}

export function isParcel(packed: Packed): packed is Parcel {
  return typeof packed === 'object' && packed !== null;
}

export function sizeOf(packed: Packed): number {
  return typeof packed === 'string' ? packed.length : isParcel(packed) ? packed.size : 0;
}

export function sizeOfAll(items: readonly Packed[]): number {
  let size = 0;
  for (let i = 0; i < items.length; i++) if (typeof items[i] !== 'number') size += sizeOf(items[i]);
  return size;
}

/** What V8 spends on a parcel and its string, or on a part, beside their contents. */
const OVERHEAD = 96;
const STRING_OVERHEAD = 24;
/** A shorter string part is assumed to take two bytes a character, since searching thousands of them is slow. */
const SHORT = 256;
const WIDE_CHARACTER = /[\u0100-\uffff]/;

/** One wide character doubles a string's memory. The search also flattens the string, which frees its pieces. */
export function hasWideCharacter(text: string): boolean {
  return WIDE_CHARACTER.test(text);
}

function memoryOf(text: string): number {
  return OVERHEAD + (hasWideCharacter(text) ? text.length * 2 : text.length);
}

export function encodedParcel(text: string, parts: readonly unknown[] = NO_PARTS): Parcel {
  let size = memoryOf(text);
  let binary = false;
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    if (typeof part === 'string') size += part.length < SHORT ? STRING_OVERHEAD + part.length * 2 : memoryOf(part);
    else if (types.isArrayBuffer(part)) {
      binary = true;
      size += OVERHEAD + part.byteLength;
    } else size += OVERHEAD;
  }
  return new Parcel(Form.Encoded, text, parts, size, binary);
}

/** The items must not be `Sole`, unless the list has one reader too. */
export function listOf(items: readonly Packed[], form: Form = Form.List, text = ''): Parcel {
  return new Parcel(form, text, items, items.length * 8 + sizeOfAll(items), false);
}

/** Stands for a value that went from one step to the next inside a thread. */
export const LEFT_IN_THREAD: Parcel = Object.assign(listOf(NO_PARTS), { custody: Custody.Taken });

export function hasCustody(packed: Packed, custody: Custody): boolean {
  return isParcel(packed) && packed.custody === custody;
}

/** A second reader may come, so from now on each gets a copy. */
export function keep(packed: Packed): void {
  if (isParcel(packed) && packed.custody === Custody.Sole) packed.custody = Custody.Kept;
}

export function markCommon(packed: Packed): void {
  if (isParcel(packed) && packed.custody !== Custody.Taken) packed.custody = Custody.Common;
}

/** For the holder of the only reference: the next reader gets the buffers without a copy. */
export function handOver(packed: Packed): Packed {
  if (isParcel(packed) && packed.binary && packed.custody === Custody.Kept) packed.custody = Custody.Sole;
  return packed;
}

/** Claims a `Sole` parcel's buffers: returns true, and marks the parcel `Taken` so that no later reader has them. */
export function claimBuffers(parcel: Parcel): boolean {
  if (parcel.custody !== Custody.Sole) return false;
  parcel.custody = Custody.Taken;
  return true;
}
