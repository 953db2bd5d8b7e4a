/**
 * Writes a value in the encoding of `format.ts`, in one walk. The walk keeps its own stack, so how deep a value may be
 * does not depend on the thread or on the caller.
 */

import { types } from '../util/builtins.js';
import { clone } from '../util/clone.js';
import { writeArrayBuffer, writeView } from './binary.js';
import { type RegisteredClass, registeredClassOf, withConversion } from './classes.js';
import { checkCanCross } from './confinement.js';
import { Container, pathIn } from './container.js';
import { lineageOf } from './error-classes.js';
import { readErrorFields, readFields, readRecord } from './fields.js';
import { REFERRED_TO, Tag } from './format.js';
import { AS_DATA, Kind, kindOf } from './kinds.js';
import { writeNumbers } from './number-lists.js';
import { Output } from './output.js';
import type { Parcel } from './parcel.js';
import { Positions } from './positions.js';
import { Refusal } from './refusal.js';
import { ShapeWriter } from './shape-writer.js';
import { shareOf } from './shared.js';

/** The limit on nesting, since getters can make a value that has no end. */
const DEEPEST = 200_000;
const SHORTEST_NUMBER_LIST = 2;
/** Looking for named properties would cost more than writing a list of this many numbers. */
const LONG_NUMBER_LIST = 256;
/** A list with more slots than this for each item is written by its keys. */
const MOST_SLOTS_PER_ITEM = 16;
const HOLE = Symbol('hole');
/** Marks the end of a converted instance's data. */
const CONVERTED = Symbol('converted');

/** The encoder to reuse. Undefined while it is in use, because a getter may encode something itself. */
let idle: Encoder | undefined;

/**
 * Throws a `Refusal`, or what a getter threw. When `lenient`, what cannot be cloned is left out, and only a value that
 * is too deep or too large is refused. With `detach` false, buffers that were given away stay where they are.
 */
export function encode(value: unknown, lenient: boolean, detach = true): Parcel {
  const encoder = idle ?? new Encoder();
  idle = undefined;
  try {
    return encoder.run(value, lenient, detach);
  } finally {
    encoder.reset();
    idle = encoder;
  }
}

/** As `encode`, with every object that the value holds. Nothing is detached. */
export function encodeWithObjects(value: unknown): { parcel: Parcel; objects: ReadonlyMap<object, unknown> } {
  const encoder = idle ?? new Encoder();
  idle = undefined;
  try {
    return { parcel: encoder.run(value, false, false), objects: encoder.positions.toMap() };
  } finally {
    encoder.reset();
    idle = encoder;
  }
}

class Encoder {
  private readonly output = new Output();
  private readonly shapes = new ShapeWriter(this.output);
  readonly positions = new Positions();
  private lenient = false;
  /** The instances whose data is being written. The data cannot refer to them, since a reader builds them from it. */
  private readonly converting: object[] = [];

  run(value: unknown, lenient: boolean, detach: boolean): Parcel {
    this.lenient = lenient;
    let container: Container | undefined = new Container(Tag.List, [value], undefined);
    try {
      for (let depth = 0; container !== undefined; ) {
        const inner = this.writeValues(container);
        if (inner === undefined) {
          container = container.parent;
          depth--;
        } else {
          if (++depth > DEEPEST) throw new Refusal('is nested too deeply', false);
          inner.parent = container;
          container = inner;
        }
      }
    } catch (error) {
      if (Refusal.is(error) && error.isLocal) error.path = pathIn(container);
      throw error;
    }
    return this.output.finish(detach);
  }

  reset(): void {
    this.output.reset();
    this.shapes.reset();
    this.positions.reset();
    if (this.converting.length > 0) this.converting.length = 0;
  }

  /** Writes the container's values until they end, or until one is itself a container, which it returns. */
  private writeValues(container: Container): Container | undefined {
    const { output } = this;
    const { values } = container;
    for (let i = container.taken; i < values.length; i++) {
      const value = values[i];
      if (typeof value === 'string') output.taggedString(value);
      else if (typeof value === 'number') output.number(value);
      else if (typeof value === 'boolean') output.tag(value ? Tag.True : Tag.False);
      else if (value === null) output.tag(Tag.Null);
      else if (value === undefined) output.tag(Tag.Undefined);
      else {
        container.taken = i + 1;
        const inner = this.lenient ? this.writeOrOmit(value) : this.write(value);
        if (inner !== undefined) return inner;
      }
    }
    return undefined;
  }

  private writeOrOmit(value: unknown): Container | undefined {
    const { at } = this.output;
    try {
      return this.write(value);
    } catch (error) {
      if (Refusal.is(error) && !error.isLocal) throw error;
      // Whatever can fail comes before an object's strings and parts, so only bytes need taking back.
      const positions = this.positions.toMap();
      if (positions.get(value as object) === at) positions.delete(value as object);
      this.output.at = at;
      this.output.tag(Tag.Undefined);
      return undefined;
    }
  }

  private write(value: unknown): Container | undefined {
    const { output } = this;
    if (typeof value !== 'object') {
      if (typeof value === 'bigint') output.bigint(value);
      else if (value === HOLE) output.tag(Tag.Hole);
      else if (value === CONVERTED) this.converting.pop();
      else throw new Refusal(`is a ${typeof value}`);
      return undefined;
    }
    const object = value as object;
    const position = this.positions.meet(object, output.at);
    if (position !== undefined) {
      if ((output.bytes[position] & ~REFERRED_TO) === Tag.Converted && this.converting.includes(object))
        throw new Refusal('is inside the data that its own encode() gives. Leave the cycle out of that data');
      output.bytes[position] |= REFERRED_TO;
      output.tag(Tag.Reference);
      output.count(position);
      return undefined;
    }
    const share = shareOf(object);
    if (share !== undefined) {
      output.tag(Tag.Shared);
      output.part(share);
      return undefined;
    }
    const prototype = Object.getPrototypeOf(object);
    if (prototype !== Object.prototype && prototype !== Array.prototype && prototype !== null) {
      return this.instance(object, kindOf(object, prototype, this.lenient));
    }
    return Array.isArray(object) ? this.list(object) : this.record(object, prototype === null);
  }

  private instance(value: object, kind: Kind): Container | undefined {
    const { output } = this;
    switch (kind) {
      case Kind.Fields:
        return this.record(value);
      case Kind.Data:
        return this.record((value as { [AS_DATA](): object })[AS_DATA]());
      case Kind.List:
        return this.list(value as unknown[]);
      case Kind.Map: {
        const entries: unknown[] = [];
        Map.prototype.forEach.call(value, (item, key) => entries.push(key, item));
        return this.sequence(Tag.Map, entries);
      }
      case Kind.Set:
        return this.sequence(Tag.Set, [...Set.prototype.values.call(value)]);
      case Kind.Error:
        return this.error(value);
      case Kind.View:
        return writeView(output, value as ArrayBufferView);
      case Kind.Boxed:
        output.tag(Tag.Boxed);
        return new Container(Tag.Boxed, [unbox(value)], undefined);
      case Kind.Registered:
        return this.registered(value, registeredClassOf(value, Object.getPrototypeOf(value)) as RegisteredClass);
      case Kind.Url: {
        const { href } = value as URL;
        output.tag(Tag.Url);
        output.string(href);
        break;
      }
      case Kind.Date:
        output.float(Tag.Date, Date.prototype.getTime.call(value));
        break;
      case Kind.RegExp: {
        // A copy has the true pattern, whatever a subclass's getters say.
        const { source, flags } = new RegExp(value as RegExp);
        output.tag(Tag.RegExp);
        output.string(source);
        output.string(flags);
        break;
      }
      case Kind.ArrayBuffer:
        writeArrayBuffer(output, value as ArrayBuffer);
        break;
      case Kind.SharedArrayBuffer:
      case Kind.Host:
        checkCanCross(value);
        // A Blob cannot change. Keeping its identity shows when many calls hold the same one.
        output.part(kind === Kind.Host && !(value instanceof Blob) ? clone(value) : value);
        output.tag(Tag.Host);
        break;
    }
    return undefined;
  }

  private record(source: object, isBare = false): Container {
    const { keys, values } = this.lenient ? readFields(source, Object.keys(source), true) : readRecord(source, isBare);
    this.output.tag(Tag.Record);
    return this.keyed(Tag.Record, keys, values);
  }

  private list(list: unknown[]): Container | undefined {
    const { output } = this;
    const length = list.length >>> 0;
    const isLong = length >= LONG_NUMBER_LIST && typeof Object.getOwnPropertyDescriptor(list, 0)?.value === 'number';
    if (isLong && writeNumbers(output, list, length)) return undefined;
    // Far quicker than `Object.keys`, which makes a string of each index.
    const values = Object.values(list);
    if (values.length === length && hasNoHoles(list, length)) {
      const mayBeNumbers = !isLong && length >= SHORTEST_NUMBER_LIST && typeof values[0] === 'number';
      return mayBeNumbers && writeNumbers(output, values, length) ? undefined : this.sequence(Tag.List, values);
    }
    const slots = length <= (values.length + 1) * MOST_SLOTS_PER_ITEM ? withHoles(list, length, values) : undefined;
    if (slots !== undefined) return this.sequence(Tag.List, slots);
    const keys = Object.keys(list);
    if (keys.length !== values.length) throw new Refusal('changed while it was being read');
    output.tag(Tag.SparseList);
    output.count(length);
    return this.keyed(Tag.SparseList, keys, values);
  }

  private registered(instance: object, { name, conversion }: RegisteredClass): Container {
    const { output } = this;
    if (conversion !== undefined) {
      const data = conversion.encode(instance);
      output.tag(Tag.Converted);
      output.string(name);
      this.converting.push(instance);
      return new Container(Tag.Converted, [data, CONVERTED], undefined);
    }
    const { keys, values } = readFields(instance, Object.keys(instance), this.lenient);
    output.tag(Tag.Instance);
    output.string(name);
    return this.keyed(Tag.Instance, keys, values);
  }

  private error(error: object): Container {
    const lineage = lineageOf(error);
    const fields = readErrorFields(error, this.lenient);
    const { keys, values, hidden } = withConversion(error, fields, this.lenient);
    this.output.tag(Tag.Error);
    this.output.string(lineage);
    this.output.count(hidden);
    return this.keyed(Tag.Error, keys, values);
  }

  private sequence(tag: Tag, values: unknown[]): Container {
    this.output.tag(tag);
    this.output.count(values.length);
    return new Container(tag, values, undefined);
  }

  private keyed(tag: Tag, keys: string[], values: unknown[]): Container {
    this.shapes.write(keys);
    return new Container(tag, values, keys);
  }
}

function hasNoHoles(list: readonly unknown[], length: number): boolean {
  for (let i = 0; i < length; i++) if (!(i in list)) return false;
  return true;
}

/** The values at their indexes, with `HOLE` in the gaps. Undefined if the list also has named properties. */
function withHoles(list: readonly unknown[], length: number, values: readonly unknown[]): unknown[] | undefined {
  const slots = new Array<unknown>(length);
  let used = 0;
  for (let i = 0; i < length; i++) slots[i] = i in list ? values[used++] : HOLE;
  return used === values.length ? slots : undefined;
}

/** Uses the built-in `valueOf`, since the object's own could return anything. */
function unbox(boxed: object): unknown {
  if (types.isNumberObject(boxed)) return Number.prototype.valueOf.call(boxed);
  if (types.isStringObject(boxed)) return String.prototype.valueOf.call(boxed);
  if (types.isBooleanObject(boxed)) return Boolean.prototype.valueOf.call(boxed);
  if (types.isSymbolObject(boxed)) throw new Refusal('is a symbol');
  return BigInt.prototype.valueOf.call(boxed);
}
