import { types } from '../util/builtins.js';
import { foldList } from './lists.js';
import {
  Custody,
  encodedParcel,
  Form,
  isParcel,
  listOf,
  type Packed,
  Parcel,
  type Primitive,
  takes,
} from './parcel.js';
import { isShare, type Share, type ShareName } from './shared.js';
import { copyBytes } from './transfer.js';

type WireParcel = [text: string, form: Form, parts: readonly unknown[], size: number, binary: boolean, spread: boolean];

/** Lists, innermost first, so that `postMessage` meets no depth. `[n]` among the items is the nth of them. */
type WireLists = [lists: [form: Form, text: string, items: (Wire | [list: number])[]][]];

/** A packed value as `postMessage` carries it. Arrays, because V8 writes out every key of every object. */
export type Wire = Primitive | [text: string] | WireParcel | WireLists;

export type Namer = (share: Share) => ShareName;

/** True if the text says it all. */
export function isBareText(packed: Packed): packed is Parcel {
  return isParcel(packed) && packed.form === Form.Encoded && packed.parts.length === 0 && !packed.spread;
}

/**
 * `postMessage` copies a buffer twice, into its message and out of it. Up to this size, that still costs less than one
 * copy of our own, which has fresh pages and brings the next full collection nearer.
 */
const LARGEST_COPIED_BY_PORT = 4 * 1024 * 1024;
/** A buffer that is twice in a message arrives as one, so only its first sending is left to `postMessage`. */
const sentBefore = new WeakSet<ArrayBuffer>();

/**
 * Adds the buffers that are to move to `transfers`: the value's own if it is `Sole`, otherwise copies.
 * With `nameOf`, shared values go by name. Without, each goes whole, once in a message.
 * With `lends`, the transport copies the buffers and leaves them here, so each is listed as it is, once.
 */
export function toWire(packed: Packed, transfers: ArrayBuffer[], nameOf?: Namer, lends = false): Wire {
  if (typeof packed !== 'object' || packed === null) return packed;
  if (packed.form === Form.Encoded && packed.parts.length === 0 && !packed.spread) return [packed.text];
  if (packed.form === Form.List || packed.form === Form.Settled) return listsToWire(packed, transfers, nameOf);
  const gives = takes(packed);
  const parts = packed.parts.slice();
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    if (typeof part === 'string') continue;
    if (types.isArrayBuffer(part)) parts[i] = bufferToSend(part as ArrayBuffer, transfers, gives, lends);
    else if (nameOf && isShare(part)) parts[i] = nameOf(part);
  }
  return [packed.text, packed.form, parts, packed.size, packed.binary, packed.spread];
}

function bufferToSend(own: ArrayBuffer, transfers: ArrayBuffer[], gives: boolean, lends: boolean): ArrayBuffer {
  if (!gives && !lends && own.byteLength <= LARGEST_COPIED_BY_PORT && !sentBefore.has(own)) {
    sentBefore.add(own);
    return own;
  }
  const buffer = gives || (lends && !transfers.includes(own)) ? own : copyBytes(own);
  transfers.push(buffer);
  return buffer;
}

function listsToWire(outermost: Parcel, transfers: ArrayBuffer[], nameOf: Namer | undefined): WireLists {
  const lists: WireLists[0] = [];
  foldList<Wire | [number]>(
    outermost,
    (item) => toWire(item, transfers, nameOf),
    ({ form, text }, items) => [lists.push([form, text, items]) - 1],
  );
  return [lists];
}

/** The receiver has the buffers to itself. With `Kept` or `Common` it is going to read them more than once. */
export function fromWire(wire: Wire, custody: Custody = Custody.Sole): Packed {
  if (typeof wire !== 'object' || wire === null) return wire;
  if (wire.length === 1) return typeof wire[0] === 'string' ? encodedParcel(wire[0]) : listsFromWire(wire[0], custody);
  const [text, form, parts, size, binary, spread] = wire;
  const parcel = new Parcel(form, text, parts, size, binary);
  parcel.spread = spread;
  if (binary) parcel.custody = custody;
  return parcel;
}

function listsFromWire(wired: WireLists[0], custody: Custody): Packed {
  const lists: Parcel[] = [];
  const read = (item: Wire | [number]): Packed =>
    Array.isArray(item) && typeof item[0] === 'number' ? lists[item[0]] : fromWire(item as Wire, custody);
  for (const [form, text, items] of wired) lists.push(listOf(items.map(read), form, text));
  return lists[lists.length - 1];
}
