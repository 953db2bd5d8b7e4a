/** A packed value as bytes. The layout is part of the stored format: see README.md in this folder. */
import {
  contentOf,
  copyBytes,
  decode,
  encode,
  encodedParcel,
  Form,
  hasWideCharacter,
  isParcel,
  isShare,
  NO_PARTS,
  type Packed,
  type Parcel,
  type Primitive,
  type Share,
  types,
  unpack,
} from '../../contracts/addons.js';
import { digest } from './keys/digest.js';
import { Uncacheable } from './warn.js';

const Holds = { Primitive: 0, Object: 1 } as const;
const WITH_OUTPUTS = 2;
const DIGEST_LENGTH = 43;
const Piece = { Latin1: 0, Utf16: 1, Bytes: 2, Share: 3 } as const;
const PIECE_HEADER = 5;
/** What a message between processes can safely carry. */
const LARGEST = 1e9;
/** Up to here, the copy that proves a value readable is kept for its handle. */
const LARGEST_KEPT_OPEN = 1024;

type Piece = (typeof Piece)[keyof typeof Piece];

function pieceOf(part: unknown): [kind: Piece, data: string | Uint8Array, length: number] {
  if (typeof part === 'string') {
    return hasWideCharacter(part) ? [Piece.Utf16, part, part.length * 2] : [Piece.Latin1, part, part.length];
  }
  if (types.isArrayBuffer(part)) return [Piece.Bytes, new Uint8Array(part), part.byteLength];
  if (!isShare(part)) {
    throw new Uncacheable(
      `its result holds a ${Object.prototype.toString.call(part).slice(8, -1)}, which cannot be stored`,
    );
  }
  const bytes = toBytes(contentOf(part));
  return [Piece.Share, bytes, bytes.length];
}

/** The bytes of a task with `outputs` begin with `WITH_OUTPUTS` and the digest of those files. */
export function withOutputs(outputs: string | undefined, value: Buffer): Buffer {
  return outputs === undefined ? value : Buffer.concat([Buffer.of(WITH_OUTPUTS), Buffer.from(outputs), value]);
}

export function splitOutputs(bytes: Buffer): [outputs: string | undefined, value: Buffer] {
  if (bytes[0] !== WITH_OUTPUTS) return [undefined, bytes];
  return [bytes.toString('latin1', 1, 1 + DIGEST_LENGTH), bytes.subarray(1 + DIGEST_LENGTH)];
}

export function toBytes(packed: Packed): Buffer {
  const parcel = isParcel(packed) && packed.form === Form.Encoded ? packed : encode(unpack(packed), false);
  const pieces = [parcel.text, ...parcel.parts].map(pieceOf);
  const size = pieces.reduce((sum, piece) => sum + PIECE_HEADER + piece[2], 1);
  if (size > LARGEST) throw new Uncacheable('its result is larger than 1 GB');
  const bytes = Buffer.allocUnsafe(size);
  let at = bytes.writeUInt8(isParcel(packed) ? Holds.Object : Holds.Primitive);
  for (const [kind, data, length] of pieces) {
    at = bytes.writeUInt32LE(length, bytes.writeUInt8(kind, at));
    if (typeof data === 'string') bytes.write(data, at, kind === Piece.Utf16 ? 'utf16le' : 'latin1');
    else bytes.set(data, at);
    at += length;
  }
  return bytes;
}

function partAt(bytes: Buffer, kind: number, start: number, end: number): unknown {
  if (kind === Piece.Bytes) return copyBytes(bytes.buffer, bytes.byteOffset + start, end - start);
  if (kind !== Piece.Share) return bytes.toString(kind === Piece.Utf16 ? 'utf16le' : 'latin1', start, end);
  // Named by its content, so that the results which hold it open it once.
  const { text, parts } = parcelIn(bytes.subarray(start, end));
  return { shared: digest(bytes.subarray(start, end)), text, parts } satisfies Share;
}

function parcelIn(bytes: Buffer): Parcel {
  const parts: unknown[] = [];
  for (let at = 1; at < bytes.length; ) {
    const end = at + PIECE_HEADER + bytes.readUInt32LE(at + 1);
    if (end > bytes.length || bytes[at] > Piece.Share) throw new RangeError('it has an unknown piece');
    parts.push(partAt(bytes, bytes[at], at + PIECE_HEADER, end));
    at = end;
  }
  return encodedParcel(parts[0] as string, parts.length > 1 ? parts.slice(1) : NO_PARTS);
}

/** A value that shares no memory with `bytes`. Nothing, if it cannot be opened, as when its class is gone. */
export function fromBytes(bytes: Buffer): { value: Packed } | undefined {
  try {
    const parcel = parcelIn(bytes);
    const value = decode(parcel, false, true);
    if (bytes[0] === Holds.Primitive) return { value: value as Primitive };
    if (parcel.size <= LARGEST_KEPT_OPEN) parcel.opened = value;
    return { value: parcel };
  } catch {
    return undefined;
  }
}
