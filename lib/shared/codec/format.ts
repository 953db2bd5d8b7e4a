/**
 * The encoding of one value. Brokers store it, so add tags and never change one.
 *
 * A value is three streams, each read once from its start:
 *
 * - Bytes hold the structure and the numbers.
 * - Characters hold the strings, end to end. They are never transcoded, so lone surrogates survive.
 * - Parts hold what is better not copied: large buffers, long strings and host objects.
 *
 * A parcel's `text` is the bytes, one to a code unit, and then the characters. The first two bytes are the number of
 * bytes, themselves included. When there are more than `MOST_INLINE_BYTES`, the text starts with two zeros instead,
 * and the bytes (with the same two zeros) are the last part.
 * When the characters of the text run out, the next part has more. No string is split between two.
 *
 * From the third byte on, a value is a tag and what `Tag` lists for it. Numbers are little-endian, and:
 *
 * - `count` is an unsigned integer, seven bits to a byte, low bits first. The top bit says that more follow.
 * - `string` is a count: 0 for the next part, or one more than the number of characters to take.
 * - `blob` is a count: 0 for the next part, or one more than the number of bytes that follow.
 * - `keys` is a count. After `Keys.Listed` come a count (of leading keys that are array indexes), each of those as a
 *   count, a count (of the other keys), and that many strings. After `Keys.NewShape` comes a string: the keys as a JSON
 *   array. Shapes are numbered as they come, from `Keys.FirstShape`, and any other count names one.
 *
 * An object that is met again has `REFERRED_TO` added to its tag, and `Tag.Reference` gives the position of that tag.
 */
export enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  /** One unsigned byte. */
  Byte = 4,
  Int32 = 5,
  Float64 = 6,
  /** string */
  String = 7,
  /** string: hexadecimal digits, after a minus sign if it is negative */
  BigInt = 8,
  /** count */
  Reference = 9,
  /** keys, and a value for each */
  Record = 10,
  /** count, and that many values */
  List = 11,
  /** A list with named properties or mostly holes. count (its length), keys, and a value for each */
  SparseList = 12,
  /** count, and that many numbers without tags */
  ByteList = 13,
  Int32List = 14,
  Float64List = 15,
  /** count, and that many values: a key, its value, and so on */
  Map = 16,
  /** count, and that many values */
  Set = 17,
  /** A float64. */
  Date = 18,
  /** string (source), string (flags) */
  RegExp = 19,
  /** One value. */
  Boxed = 20,
  /** string (its classes, as a JSON array), count (how many leading keys are not enumerable), keys, a value for each */
  Error = 21,
  /** blob */
  ArrayBuffer = 22,
  /** A Node `Buffer` with memory of its own. blob */
  Buffer = 23,
  /** count (an index into `VIEW_TYPES`), count (offset), count (length), and one value: its buffer */
  View = 24,
  /** The next part: a `SharedArrayBuffer`, or an object that Node clones, such as a `Blob`. */
  Host = 25,
  /** A missing item of a `List`. */
  Hole = 26,
  /** A signed 64-bit integer. */
  BigInt64 = 27,
  /** string */
  Url = 28,
  /** An instance of a registered class. string (the name of the class), keys, and a value for each */
  Instance = 29,
  /** An instance of a class that has a conversion. string (the name of the class), and one value: the data */
  Converted = 30,
  /** The next part: a `Share`, which holds an encoded value of its own. */
  Shared = 31,
}

export const REFERRED_TO = 0x80;

export enum Keys {
  Listed = 0,
  NewShape = 1,
  FirstShape = 2,
}

export const VIEW_TYPES: readonly string[] = [
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
];

export const HEADER_BYTES = 2;
export const MOST_INLINE_BYTES = 32 * 1024;

/** An object with more keys is a dictionary, whose keys are unlikely to come again. */
export const MOST_SHAPE_KEYS = 512;

/** Where the characters start in a parcel's text. */
export function charactersAt(text: string): number {
  return text.charCodeAt(0) | (text.charCodeAt(1) << 8) || HEADER_BYTES;
}
