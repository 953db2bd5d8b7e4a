/**
 * Reads the encoding of `format.ts`, which may come damaged from Redis or a disk. Its recursion has a bound, so it
 * reads any depth on any thread.
 */

import { SerializationError } from '../errors.js';
import { types } from '../util/builtins.js';
import { clone } from '../util/clone.js';
import { messageOf } from '../util/text.js';
import { readBlob } from './binary.js';
import { couldNotCross, isPlaceholder } from './confinement.js';
import { REFERRED_TO, Tag } from './format.js';
import { check, Input } from './input.js';
import type { ValueSource } from './layout.js';
import { readByteList, readFloat64List, readInt32List } from './number-lists.js';
import type { Parcel } from './parcel.js';
import { finishPending, isContainer, type Pending, startPending } from './pending.js';
import { ShapeReader } from './shape-reader.js';
import { contentOf, intern, isShare, openShare } from './shared.js';

/** This many levels are read by recursion, which allocates no `Pending`. They take about 20 kB of stack. */
const MOST_RECURSION = 48;

/** The decoder to reuse. Undefined while it is in use, because a class's `decode` may decode something itself. */
let idle: Decoder | undefined;
/** The running decoder. A shared value is decoded inside its holder, so both count against `MOST_RECURSION`. */
let innermost: Decoder | undefined;

/**
 * With `take`, the value is built on the parcel's own buffers instead of copies. See `Input` for `isStrict`. `made`
 * collects the objects that the decoder creates, which excludes those that a class's `decode` creates.
 */
export function decode(parcel: Parcel, take: boolean, isStrict = false, made?: unknown[]): unknown {
  const decoder = idle ?? new Decoder();
  const outer = innermost;
  idle = undefined;
  innermost = decoder;
  decoder.recursion = outer?.recursion ?? 0;
  try {
    return decoder.run(parcel, take, isStrict, made);
  } catch (error) {
    throw error instanceof SerializationError ? error : unreadable(error);
  } finally {
    innermost = outer;
    decoder.reset();
    idle = decoder;
  }
}

export function unreadable(cause: unknown): SerializationError {
  return new SerializationError(
    `A stored value cannot be read: ${messageOf(cause)}.\n` +
      'It is damaged, or a newer release wrote it. Submit the work again, or upgrade Lovage here.',
    { cause },
  );
}

class Decoder implements ValueSource {
  private readonly input = new Input();
  private readonly shapes = new ShapeReader(this.input);
  private take = false;
  private made: unknown[] | undefined = undefined;
  /** The objects that are referred to, by the position of their tags. */
  private referred: Map<number, unknown> | undefined = undefined;
  recursion = 0;

  run(parcel: Parcel, take: boolean, isStrict: boolean, made: unknown[] | undefined): unknown {
    const { input } = this;
    input.open(parcel.text, parcel.parts);
    input.isStrict = isStrict;
    this.take = take;
    this.made = made;
    const value = this.value();
    check(input.isExhausted, 'its length is wrong');
    return value;
  }

  reset(): void {
    this.input.close();
    this.shapes.reset();
    this.made = this.referred = undefined;
  }

  value(): unknown {
    const { input } = this;
    const { bytes, at } = input;
    if (at >= input.end) throw new RangeError('it ends too soon');
    input.at = at + 1;
    switch (bytes[at]) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Byte:
        input.at = at + 2;
        return bytes[at + 1];
      case Tag.Int32:
        input.at = at + 5;
        return input.view.getInt32(at + 1, true);
      case Tag.Float64:
        input.at = at + 9;
        return input.view.getFloat64(at + 1, true);
      case Tag.String:
        return input.string();
      case Tag.Record: {
        if (this.recursion >= MOST_RECURSION) break;
        this.recursion++;
        const record = this.shapes.read().read(this);
        this.recursion--;
        this.made?.push(record);
        return record;
      }
      case Tag.List: {
        if (this.recursion >= MOST_RECURSION) break;
        const list = input.slots(input.count());
        this.recursion++;
        for (let i = 0; i < list.length; i++) {
          if (bytes[input.at] === Tag.Hole) input.skip(1);
          else list[i] = this.value();
        }
        this.recursion--;
        this.made?.push(list);
        return list;
      }
    }
    return isContainer(bytes[at]) ? this.container(at) : this.rareLeaf(at);
  }

  /** Reads a container of any kind. Past `MOST_RECURSION`, it keeps its own stack of unfinished containers. */
  private container(position: number): unknown {
    const { input } = this;
    const isDeep = ++this.recursion > MOST_RECURSION;
    for (let pending = this.start(position, undefined); ; ) {
      if (pending.filled < pending.values.length) {
        const tag = input.bytes[input.at];
        if (isDeep && isContainer(tag)) pending = this.start(input.skip(1), pending);
        else if (tag !== Tag.Hole) pending.values[pending.filled++] = this.value();
        else {
          input.skip(1);
          pending.filled++;
        }
        continue;
      }
      const finished = finishPending(pending, input);
      if (pending.tag !== Tag.Converted) this.made?.push(finished);
      if (pending.position > 0) this.refer(pending.position, finished);
      if (pending.parent === undefined) {
        this.recursion--;
        return finished;
      }
      pending = pending.parent;
      pending.values[pending.filled++] = finished;
    }
  }

  private start(position: number, parent: Pending | undefined): Pending {
    const tag = this.input.bytes[position];
    const isReferredTo = tag >= REFERRED_TO;
    const pending = startPending(this.input, tag & ~REFERRED_TO, this.shapes);
    pending.parent = parent;
    if (isReferredTo) pending.position = position;
    if (isReferredTo && pending.target !== undefined) this.refer(position, pending.target);
    return pending;
  }

  private rareLeaf(position: number): unknown {
    const { input } = this;
    const tag = input.bytes[position];
    if (tag === Tag.Reference) {
      const object = this.referred?.get(input.count());
      check(object !== undefined, 'a reference leads nowhere');
      return object;
    }
    const value = readRareLeaf(input, tag & ~REFERRED_TO, this.take);
    if ((tag & ~REFERRED_TO) !== Tag.Shared) this.made?.push(value);
    if (tag >= REFERRED_TO) this.refer(position, value);
    return value;
  }

  private refer(position: number, object: unknown): void {
    this.referred ??= new Map();
    this.referred.set(position, object);
  }
}

/** A shared value that needs stand-ins is decoded afresh and not cached, since a later reader may be a task. */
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
      if (isPlaceholder(part)) {
        if (input.isStrict) throw couldNotCross(part);
        return undefined;
      }
      return types.isSharedArrayBuffer(part) ? part : clone(part);
    }
    default:
      throw new RangeError(`it has the unknown tag ${tag}`);
  }
}
