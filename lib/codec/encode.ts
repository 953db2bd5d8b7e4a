/**
 * Writes any structured-cloneable value as a JSON tree. Unlike `structuredClone` it keeps Buffers and the class and
 * fields of errors, says where an uncloneable value is, and gives a form that can be stored.
 *
 * Strings, finite numbers, booleans and null stand for themselves. All else is an array that starts with a tag.
 * Objects are numbered in the order they are met, and `['ref', n]` points back at one. Bytes and long strings go in
 * `parts`, and the tree holds their index. Brokers store this form: add tags, and never change one.
 */
import { isRecord } from '../options/check.js';
import { types } from '../util/builtins.js';
import { isError } from '../util/text.js';
import { lineageOf } from './error-classes.js';
import { Form, Parcel } from './parcel.js';
import { LONG_LIST, LONG_STRING } from './plain.js';
import { copyBytes, isGivenAway, move } from './transfer.js';

export type Tree = string | number | boolean | null | Tree[];

/** Signatures and results have this method. They travel as the plain data that it returns. */
export const AS_DATA: unique symbol = Symbol.for('lovage.asData');

/** Thrown from deep in a value. Each level adds its part of the path on the way out. */
export class Uncloneable {
  path = '';
  constructor(readonly what: string) {}
}

export function encode(value: unknown, lenient: boolean): Parcel {
  const encoder = new Encoder(lenient);
  const text = JSON.stringify(encoder.write(value));
  // Only now, because detaching a buffer empties every view of it, and a failure must lose nothing.
  for (const index of encoder.moving) encoder.parts[index] = move(encoder.parts[index] as ArrayBuffer);
  const parcel = new Parcel(Form.Rich, text, encoder.parts, text.length + encoder.size, encoder.binary);
  parcel.moved = encoder.moving.length > 0;
  return parcel;
}

class Encoder {
  readonly parts: unknown[] = [];
  readonly moving: number[] = [];
  size = 0;
  binary = false;
  private readonly numbers = new Map<object, number>();

  /** When `lenient`, what cannot be cloned is left out: an error must arrive whatever hangs on it. */
  constructor(private readonly lenient: boolean) {}

  write(value: unknown): Tree {
    switch (typeof value) {
      case 'string':
        return value.length < LONG_STRING ? value : ['text', this.part(value, value.length)];
      case 'number':
        if (Object.is(value, -0)) return ['number', '-0'];
        return Number.isFinite(value) ? value : ['number', String(value)];
      case 'boolean':
        return value;
      case 'bigint':
        return ['bigint', String(value)];
      case 'undefined':
        return ['undefined'];
      case 'object':
        return value === null ? null : this.object(value);
      default:
        return this.refuse(`a ${typeof value}`);
    }
  }

  private object(value: object): Tree {
    const number = this.numbers.get(value);
    if (number !== undefined) return ['ref', number];
    if (AS_DATA in value) return this.write((value[AS_DATA] as () => unknown)());
    this.numbers.set(value, this.numbers.size);
    if (Array.isArray(value)) return this.array(value);
    if (Object.getPrototypeOf(value) === Object.prototype) return this.fields(['object'], value, Object.keys(value));
    if (ArrayBuffer.isView(value)) return this.view(value);
    if (types.isArrayBuffer(value)) return this.buffer(value as ArrayBuffer);
    if (types.isSharedArrayBuffer(value)) return ['host', this.part(value, 0)];
    if (types.isDate(value)) return ['date', this.write(value.getTime())];
    if (types.isRegExp(value)) return ['regexp', value.source, value.flags];
    if (types.isMap(value)) return this.map(value);
    if (types.isSet(value)) return this.items(['set'], [...value], '.values()');
    if (types.isBoxedPrimitive(value)) return ['boxed', this.write(value.valueOf())];
    if (isError(value)) return this.error(value);
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    return kind === 'Object' ? this.fields(['object'], value, Object.keys(value)) : this.host(value, kind);
  }

  private array(list: unknown[]): Tree {
    if (list.length >= LONG_LIST && allNumbers(list)) {
      return ['numbers', this.bytes(Float64Array.from(list).buffer)];
    }
    const keys = Object.keys(list);
    const dense = keys.length === list.length && (list.length === 0 || keys.at(-1) === String(list.length - 1));
    return dense ? this.items(['array'], list, '') : this.fields(['sparse', list.length], list, keys);
  }

  private items(tree: Tree[], items: readonly unknown[], via: string): Tree {
    let i = 0;
    try {
      for (; i < items.length; i++) tree.push(this.write(items[i]));
    } catch (error) {
      throw within(error, `${via}[${i}]`);
    }
    return tree;
  }

  private map(map: ReadonlyMap<unknown, unknown>): Tree {
    const tree: Tree[] = ['map'];
    for (const [key, item] of map) {
      try {
        tree.push(this.write(key), this.write(item));
      } catch (error) {
        const simple = typeof key === 'string' || typeof key === 'number';
        throw within(error, simple ? `.get(${JSON.stringify(key)})` : `.entries()[${(tree.length - 1) / 2}]`);
      }
    }
    return tree;
  }

  private fields(tree: Tree[], value: object, keys: readonly string[]): Tree[] {
    for (const key of keys) {
      try {
        const field = this.lenient ? peek(value, key) : (value as Record<string, unknown>)[key];
        if (!(this.lenient && typeof field === 'function')) tree.push(key, this.write(field));
      } catch (error) {
        throw within(error, /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`);
      }
    }
    return tree;
  }

  private error(error: Error): Tree {
    const visible = Object.keys(error);
    const inherited = peek(error, 'code') === undefined ? [] : ['code'];
    const all = new Set(['name', 'message', 'stack', ...inherited, ...Object.getOwnPropertyNames(error)]);
    const hidden = [...all].filter((key) => !visible.includes(key));
    return ['error', lineageOf(error), this.fields([], error, hidden), this.fields([], error, visible)];
  }

  private view(view: ArrayBufferView): Tree {
    const { buffer, byteOffset, byteLength } = view;
    if (isDetached(buffer)) return this.refuseObject('a view of a buffer that was already transferred');
    const isBuffer = Buffer.isBuffer(view);
    // A Buffer is often a slice of Node's pool, whose other bytes are not ours to send.
    if (isBuffer && !types.isSharedArrayBuffer(buffer) && !isGivenAway(buffer)) {
      return ['bytes', this.bytes(copyBytes(buffer, byteOffset, byteLength))];
    }
    const type = isBuffer ? 'Buffer' : Object.prototype.toString.call(view).slice(8, -1);
    return ['view', type, this.object(buffer), byteOffset, (view as Uint8Array).length ?? byteLength];
  }

  private buffer(buffer: ArrayBuffer): Tree {
    if (isDetached(buffer)) return this.refuseObject('a buffer that was already transferred');
    if (!isGivenAway(buffer)) return ['buffer', this.bytes(copyBytes(buffer))];
    this.moving.push(this.parts.length);
    return ['buffer', this.bytes(buffer)];
  }

  /** Blobs, keys and the like: Node knows how to clone them. It would turn these few into `{}` without a word. */
  private host(value: object, kind: string): Tree {
    if (!/^(URL|URLSearchParams|Headers|Request|Response|FormData|AbortSignal|AbortController)$/.test(kind)) {
      const clone = cloneOf(value);
      // A user's class can have a tag of its own. Node would clone its fields, and lose their Buffers and errors.
      if (isRecord(clone)) return this.fields(['object'], value, Object.keys(value));
      if (clone !== undefined) return ['host', this.part(clone, 64)];
    }
    return this.refuseObject(`${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}`);
  }

  private bytes(buffer: ArrayBuffer): number {
    this.binary = true;
    return this.part(buffer, buffer.byteLength);
  }

  private part(part: unknown, size: number): number {
    this.size += size;
    return this.parts.push(part) - 1;
  }

  private refuse(what: string): Tree {
    if (this.lenient) return ['undefined'];
    throw new Uncloneable(what);
  }

  /** An object that is left out has a number all the same. */
  private refuseObject(what: string): Tree {
    this.refuse(what);
    return ['omitted'];
  }
}

function within(error: unknown, step: string): unknown {
  if (error instanceof Uncloneable) error.path = step + error.path;
  return error;
}

function cloneOf(value: object): object | undefined {
  try {
    return structuredClone(value);
  } catch {
    return undefined;
  }
}

function peek(value: object, key: string): unknown {
  try {
    return (value as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

function allNumbers(list: unknown[]): list is number[] {
  for (let i = 0; i < list.length; i++) if (typeof list[i] !== 'number') return false;
  return true;
}

function isDetached(buffer: ArrayBufferLike): boolean {
  if (buffer.byteLength > 0) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}
