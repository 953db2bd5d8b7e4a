/** Encodes and decodes buffers and their views. */
import { types } from '../util/builtins.js';
import { Container } from './container.js';
import { Tag, VIEW_TYPES } from './format.js';
import { check, type Input } from './input.js';
import type { Output } from './output.js';
import { Refusal } from './refusal.js';
import { copyBytes, isGivenAway } from './transfer.js';

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => ArrayBufferView;

/** Up to this many bytes, copying a blob into the parcel's text is quicker than giving it a buffer of its own. */
const LONGEST_INLINE_BLOB = 4096;
/** The time that `postMessage` takes grows with the square of the number of buffers that it moves. */
const MANY_PARTS = 64;
const LONGEST_INLINE_BLOB_AMONG_MANY = 16 * 1024;

const typedArrayName = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Int8Array.prototype), Symbol.toStringTag)
  ?.get as (this: ArrayBufferView) => string | undefined;

export function writeArrayBuffer(output: Output, buffer: ArrayBuffer): void {
  if (isDetached(buffer)) throw new Refusal('is a buffer that was already transferred');
  output.tag(Tag.ArrayBuffer);
  if (isGivenAway(buffer)) {
    output.count(0);
    output.movingPart(buffer);
  } else writeBlob(output, new Uint8Array(buffer));
}

/** Returns a container if the view's buffer is still to be written. */
export function writeView(output: Output, view: ArrayBufferView): Container | undefined {
  const { buffer } = view;
  if (isDetached(buffer)) throw new Refusal('is a view of a buffer that was already transferred');
  const isBuffer = Buffer.isBuffer(view);
  // A Buffer is often a slice of Node's pool, whose other bytes are not ours to send.
  if (isBuffer && !types.isSharedArrayBuffer(buffer) && !isGivenAway(buffer)) {
    output.tag(Tag.Buffer);
    writeBlob(output, view);
    return undefined;
  }
  const name = typedArrayName.call(view);
  output.tag(Tag.View);
  output.count(VIEW_TYPES.indexOf(isBuffer ? 'Buffer' : (name ?? 'DataView')));
  output.count(view.byteOffset);
  output.count(name === undefined ? view.byteLength : (view as Uint8Array).length);
  return new Container(Tag.View, [buffer], ['buffer']);
}

function writeBlob(output: Output, bytes: Uint8Array): void {
  const { length } = bytes;
  if (length > (output.partCount < MANY_PARTS ? LONGEST_INLINE_BLOB : LONGEST_INLINE_BLOB_AMONG_MANY)) {
    output.count(0);
    output.part(copyBytes(bytes.buffer, bytes.byteOffset, length));
    return;
  }
  output.count(length + 1);
  output.reserve(length);
  output.bytes.set(bytes, output.at);
  output.at += length;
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

/** With `take`, returns the parcel's own buffer, if the blob has one, instead of a copy. */
export function readBlob(input: Input, take: boolean): ArrayBuffer {
  const length = input.count() - 1;
  if (length >= 0) {
    const start = input.skip(length);
    return new Uint8Array(new Uint8Array(input.view.buffer, start, length)).buffer;
  }
  const part = input.part();
  check(types.isArrayBuffer(part), 'a buffer is missing');
  return take ? (part as ArrayBuffer) : copyBytes(part);
}

const viewClasses = new Map(
  VIEW_TYPES.map((type) => [type, (globalThis as unknown as Record<string, ViewClass>)[type]]),
);

export function buildView(type: string, buffer: unknown, offset: number, length: number): ArrayBufferView {
  check(types.isAnyArrayBuffer(buffer), 'a view has no buffer');
  if (type === 'Buffer') return Buffer.from(buffer, offset, length);
  const View = viewClasses.get(type);
  if (View === undefined) throw new RangeError(`this version of Node has no ${type}`);
  return new View(buffer, offset, length);
}
