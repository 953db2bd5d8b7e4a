/**
 * Turns messages into bytes for a pipe, and back. A frame holds one message, as a list of parts: first each buffer that
 * `postMessage` would have transferred, and last the message itself. The buffers are parts of their own so that V8 does
 * not copy them. Before each part go six bytes for its length, and one that is 1 for the last part.
 *
 * A message is in V8's format, unless it is small and plain. Then it is JSON, because starting V8's serializer and
 * deserializer would be a fifth of the cost of a lone call.
 */
export type Frame = ArrayBuffer[];

const HEADER_BYTES = 7;
/** V8's format begins with this byte, and UTF-8 never has it. */
const V8_MARK = 0xff;
/** For a longer string or array, V8's format is the faster one. */
const LONGEST_JSON_ITEM = 256;

/** The chunks to write, in order. Some are views of `buffers`. */
export function encodeFrame(message: unknown, buffers: readonly ArrayBuffer[]): Uint8Array[] {
  if (isSmallJson(message)) return [lastPart(JSON.stringify(message))];
  const serializer = new (process.getBuiltinModule('node:v8').Serializer)();
  serializer.writeHeader();
  for (const [id, buffer] of buffers.entries()) serializer.transferArrayBuffer(id, buffer);
  serializer.writeValue(message);
  const parts = [...buffers.map((buffer) => new Uint8Array(buffer)), serializer.releaseBuffer()];
  const chunks = parts.flatMap((part, i) => [withHeader(HEADER_BYTES, part.length, i === buffers.length), part]);
  // Each write wakes the reader, which costs more than copying a small frame into one chunk.
  return parts.reduce((bytes, part) => bytes + part.length, 0) <= 32 * 1024 ? [Buffer.concat(chunks)] : chunks;
}

export function decodeFrame(frame: Frame): unknown {
  const bytes = Buffer.from(frame[frame.length - 1]);
  if (bytes[0] !== V8_MARK) return JSON.parse(bytes.toString());
  const deserializer = new (process.getBuiltinModule('node:v8').Deserializer)(bytes);
  for (let id = 0; id < frame.length - 1; id++) deserializer.transferArrayBuffer(id, frame[id]);
  deserializer.readHeader();
  return deserializer.readValue();
}

/** JSON would change `undefined`, `-0`, `NaN` and the infinities, and could not write a `bigint`. */
function isSmallJson(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === 'string') return value.length <= LONGEST_JSON_ITEM;
  if (!Array.isArray(value)) return value === null || typeof value === 'boolean';
  if (value.length > LONGEST_JSON_ITEM) return false;
  for (const item of value) if (!isSmallJson(item)) return false;
  return true;
}

function lastPart(text: string): Buffer {
  const length = Buffer.byteLength(text);
  const chunk = withHeader(HEADER_BYTES + length, length, true);
  chunk.write(text, HEADER_BYTES);
  return chunk;
}

/** A new chunk of `size` bytes that begins with a part's header. */
function withHeader(size: number, partLength: number, isLast: boolean): Buffer {
  const chunk = Buffer.allocUnsafe(size);
  chunk.writeUIntLE(partLength, 0, 6);
  chunk[6] = Number(isLast);
  return chunk;
}

/**
 * Gives a function that takes a pipe's chunks in order, and returns whether the chunk ended in the middle of a frame.
 * The watchdog thread runs this function from its source text, so it must use nothing else from this module.
 */
export function frameSplitter(onFrame: (frame: Frame) => void): (chunk: Buffer) => boolean {
  const header = Buffer.alloc(7);
  const parts: Frame = [];
  let target = header;
  let filled = 0;
  return (chunk) => {
    for (let at = 0; ; filled = 0) {
      const count = chunk.copy(target, filled, at);
      at += count;
      filled += count;
      if (filled < target.length) return filled > 0 || target !== header || parts.length > 0;
      if (target === header) target = Buffer.allocUnsafeSlow(header.readUIntLE(0, 6));
      else {
        parts.push(target.buffer);
        target = header;
        if (header[6] === 1) onFrame(parts.splice(0));
      }
    }
  };
}
