/** Lenient encoding, for errors and revoke reasons, which must arrive even if some of their fields cannot. */
import { isRecord } from '../options/check.js';
import { isError, messageOf, show } from '../util/text.js';
import { encode } from './encode.js';
import { defineField, errorOfLineage, lineageOf } from './error-classes.js';
import { readErrorFields, readFields } from './fields.js';
import { charactersAt, HEADER_BYTES, REFERRED_TO, Tag } from './format.js';
import type { Parcel } from './parcel.js';

/** What a parcel costs against a limit. `Infinity` for one that cannot be sent at all. */
type Measure = (parcel: Parcel) => number;

/** How many levels of nested errors are trimmed field by field. A deeper error that does not fit is dropped. */
const DEEPEST_TRIM = 3;
/** After this many fields fail to encode, only primitives are kept, since an endless field is slow to fail. */
const MOST_FAILURES = 8;
const LONGEST_CUT_TEXT = 10_000;

/** Leaves out what cannot be cloned, and the fields that are too deep or too large. It never throws. */
export function encodeLeniently(value: unknown): Parcel | string {
  try {
    const parcel = encode(value, true);
    // An error needs trimming if its keys could not be listed, or if it has no prototype and passed for a record.
    if (tagOf(parcel) === Tag.Error || !isError(value)) return parcel;
  } catch {}
  return encodeTrimmed(value, Infinity, ({ size }) => size);
}

function tagOf({ text, parts }: Parcel): number {
  const isInline = charactersAt(text) > HEADER_BYTES;
  const byte = isInline ? text.charCodeAt(HEADER_BYTES) : new Uint8Array(parts.at(-1) as ArrayBuffer)[HEADER_BYTES];
  return byte & ~REFERRED_TO;
}

/** An error or object with those of its fields that fit in `limit` together. Anything else becomes a description. */
export function encodeTrimmed(value: unknown, limit: number, measure: Measure): Parcel | string {
  try {
    if (isError(value) || isRecord(value)) return encode(new Trimmer(limit, measure).trim(value, 1), true);
  } catch {
    if (isError(value)) return encode(new Error(messageOf(value).slice(0, LONGEST_CUT_TEXT)), true);
  }
  return show(value);
}

class Trimmer {
  private failures = 0;

  constructor(
    private room: number,
    private readonly measure: Measure,
  ) {}

  trim(source: object, depth: number): object {
    const { keys, values, hidden } = isError(source)
      ? readErrorFields(source, true)
      : { ...readFields(source, Object.keys(source), true), hidden: 0 };
    const copy = isError(source) ? errorOfLineage(lineageOf(source)) : {};
    const costs = values.map((value) => this.costOf(value));
    const kept = new Map<number, unknown>();
    // The cheapest first, so that one large field does not crowd out many small ones.
    for (const i of [...keys.keys()].sort((a, b) => costs[a] - costs[b] || a - b)) {
      const value = values[i];
      if (costs[i] < this.room) {
        this.room -= costs[i];
        kept.set(i, value);
      } else if (typeof value === 'string' && i < hidden) kept.set(i, value.slice(0, LONGEST_CUT_TEXT));
      else if (value !== source && isError(value) && depth < DEEPEST_TRIM) kept.set(i, this.trim(value, depth + 1));
    }
    for (const [i, key] of keys.entries()) if (kept.has(i)) defineField(copy, key, kept.get(i), i >= hidden);
    return copy;
  }

  private costOf(value: unknown): number {
    if (typeof value === 'object' && value !== null && this.failures >= MOST_FAILURES) return Infinity;
    try {
      // The value is wrapped to the greatest depth that it could have in the trimmed error.
      return this.measure(encode([[[value]]], true, false));
    } catch {
      this.failures++;
      return Infinity;
    }
  }
}
