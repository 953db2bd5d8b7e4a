import { checkValue, rule } from '../options/check.js';
import { types } from '../util/builtins.js';
import { clone } from '../util/clone.js';

const givenAway = new WeakSet<object>();

const buffersRule = rule(
  'an array of ArrayBuffers, such as [bytes.buffer]',
  (value) => Array.isArray(value) && value.every(types.isArrayBuffer),
);

/**
 * Marks buffers to be moved to or from a task without copying, and returns `value`. The sender's buffers are empty once
 * the value is sent.
 *
 * - A buffer moves once. To give it to several tasks, pass it to their group, and not to each signature.
 * - Small `Buffer`s share one `ArrayBuffer` from Node's pool, which cannot move, so they are copied.
 * - In a few other cases the bytes are copied too. docs/data.md lists them.
 * - `result.retry()` cannot repeat a call whose argument was moved.
 * @example
 * await blur.delay(transfer(pixels, [pixels.buffer]));
 * app.task('render', () => transfer(image, [image.data.buffer]));
 */
export function transfer<Value>(value: Value, buffers: readonly ArrayBufferLike[]): Value {
  checkValue('transfer', 'the second argument', buffers, buffersRule);
  for (const buffer of buffers) givenAway.add(buffer);
  return value;
}

export function isGivenAway(buffer: object): boolean {
  return givenAway.has(buffer);
}

/** Detaches a buffer and returns its new owner. Node's shared Buffer pool cannot move, so it is copied. */
export function move(buffer: ArrayBuffer): ArrayBuffer {
  givenAway.delete(buffer);
  try {
    return clone(buffer, [buffer]);
  } catch {
    return copyBytes(buffer);
  }
}

/** Copies bytes without the zero fill that `ArrayBuffer.slice` pays for. */
export function copyBytes(buffer: ArrayBufferLike, offset = 0, length = buffer.byteLength): ArrayBuffer {
  const copy = Buffer.allocUnsafeSlow(length);
  copy.set(new Uint8Array(buffer, offset, length));
  return copy.buffer as ArrayBuffer;
}
