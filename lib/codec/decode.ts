/**
 * Reads the encoding of `format.ts`, which may come damaged from Redis or a disk. It keeps its own stack of unfinished
 * containers, so it reads any depth on any thread.
 */

import { SerializationError } from '../errors.js';
import { types } from '../util/builtins.js';
import { messageOf } from '../util/text.js';
import { readBlob } from './binary.js';
import { couldNotCross, isStandIn } from './confinement.js';
import { REFERRED_TO, Tag } from './format.js';
import { check, Input } from './input.js';
import { readByteList, readFloat64List, readInt32List } from './number-lists.js';
import type { Parcel } from './parcel.js';
import { finishPending, Pending, startPending } from './pending.js';
import type { Layout } from './shape-reader.js';
import { contentOf, intern, isShare, openShare } from './shared.js';

let idle: Input | undefined;

/**
 * With `take`, the value is built on the parcel's own buffers instead of copies. See `Input` for `isStrict`.
 * `made` is given each object that is made here, and so not those that a class's `decode` makes.
 */
export function decode(parcel: Parcel, take: boolean, isStrict = false, made?: unknown[]): unknown {
  const input = idle ?? new Input();
  idle = undefined;
  try {
    input.open(parcel.text, parcel.parts);
    input.isStrict = isStrict;
    const value = readValue(input, take, made);
    check(input.isExhausted, 'its length is wrong');
    return value;
  } catch (error) {
    throw error instanceof SerializationError ? error : unreadable(error);
  } finally {
    input.close();
    idle = input;
  }
}

export function unreadable(cause: unknown): SerializationError {
  return new SerializationError(
    `A stored value cannot be read: ${messageOf(cause)}.\n` +
      'It is damaged, or a newer release wrote it. Submit the work again, or upgrade Lovage here.',
    { cause },
  );
}

function readValue(input: Input, take: boolean, made: unknown[] | undefined): unknown {
  const { bytes, view, end } = input;
  const shapes: Layout[] = [];
  /** The objects that are referred to, by the position of their tags. */
  let referred: Map<number, unknown> | undefined;
  let values = input.slots(1);
  let filled = 0;
  let pending = new Pending(Tag.List, values, values, undefined, undefined);
  for (;;) {
    while (filled === values.length) {
      const { parent, position } = pending;
      if (parent === undefined) return values[0];
      const finished = finishPending(pending, input);
      if (made !== undefined && pending.tag !== Tag.Converted) made.push(finished);
      if (position > 0) referred?.set(position, finished);
      pending = parent;
      values = parent.values;
      filled = parent.filled;
      values[filled++] = finished;
    }
    const position = input.at++;
    if (position >= end) throw new RangeError('it ends too soon');
    const tag = bytes[position] & ~REFERRED_TO;
    let value: unknown;
    switch (tag) {
      case Tag.Undefined:
        break;
      case Tag.Null:
        value = null;
        break;
      case Tag.False:
        value = false;
        break;
      case Tag.True:
        value = true;
        break;
      case Tag.Byte:
        value = bytes[input.at++];
        break;
      case Tag.Int32:
        value = view.getInt32(position + 1, true);
        input.at = position + 5;
        break;
      case Tag.Float64:
        value = view.getFloat64(position + 1, true);
        input.at = position + 9;
        break;
      case Tag.String:
        value = input.string();
        break;
      case Tag.Hole:
        filled++;
        continue;
      case Tag.Reference:
        value = referred?.get(input.count());
        check(value !== undefined, 'a reference leads nowhere');
        break;
      case Tag.Record:
      case Tag.List:
      case Tag.SparseList:
      case Tag.Map:
      case Tag.Set:
      case Tag.Boxed:
      case Tag.Error:
      case Tag.Instance:
      case Tag.Converted:
      case Tag.View: {
        const isReferredTo = bytes[position] !== tag;
        const inner = startPending(input, tag, shapes, isReferredTo);
        if (isReferredTo) {
          referred ??= new Map();
          inner.position = position;
          if (inner.target !== undefined) referred.set(position, inner.target);
        }
        pending.filled = filled;
        inner.parent = pending;
        pending = inner;
        values = inner.values;
        filled = 0;
        continue;
      }
      default:
        value = readRareLeaf(input, tag, take);
        if (tag !== Tag.Shared) made?.push(value);
        if (bytes[position] !== tag) {
          referred ??= new Map();
          referred.set(position, value);
        }
    }
    values[filled++] = value;
  }
}

/** A value with stand-ins in it is not kept, since a later reader may be a task. */
function readShared(input: Input): unknown {
  const part = input.part();
  check(isShare(part), 'a shared value is missing');
  try {
    return openShare(part, (content, made) => decode(content, false, true, made));
  } catch (error) {
    if (input.isStrict) throw error;
    return decode(contentOf(intern(part)), false);
  }
}

function readRareLeaf(input: Input, tag: number, take: boolean): unknown {
  switch (tag) {
    case Tag.Date:
      return new Date(input.view.getFloat64(input.skip(8), true));
    case Tag.ByteList:
      return readByteList(input);
    case Tag.Int32List:
      return readInt32List(input);
    case Tag.Float64List:
      return readFloat64List(input);
    case Tag.BigInt64:
      return input.view.getBigInt64(input.skip(8), true);
    case Tag.BigInt: {
      const digits = input.borrowedString();
      return digits[0] === '-' ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
    }
    case Tag.Shared:
      return readShared(input);
    case Tag.Url:
      return new URL(input.string());
    case Tag.RegExp:
      return new RegExp(input.string(), input.string());
    case Tag.ArrayBuffer:
      return readBlob(input, take);
    case Tag.Buffer:
      return Buffer.from(readBlob(input, take));
    case Tag.Host: {
      const part = input.part();
      check(typeof part === 'object', 'an object is missing');
      if (isStandIn(part)) {
        if (input.isStrict) throw couldNotCross(part);
        return undefined;
      }
      return types.isSharedArrayBuffer(part) ? part : structuredClone(part);
    }
    default:
      throw new RangeError(`it has the unknown tag ${tag}`);
  }
}
