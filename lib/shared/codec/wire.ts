import { types } from '../util/builtins.js';
import { foldList } from './lists.js';
import {
  Custody,
  claimBuffers,
  encodedParcel,
  Form,
  isParcel,
  listOf,
  type Packed,
  Parcel,
  type Primitive,
} from './parcel.js';
import { isShare, type Share, type ShareName } from './shared.js';
import { copyBytes } from './transfer.js';

type WireParcel = [text: string, form: Form, parts: readonly unknown[], size: number, binary: boolean, spread: boolean];

/** Nested lists made flat, innermost first, so that `postMessage` meets no depth. An item `[n]` is the nth list. */
type WireLists = [lists: [form: Form, text: string, items: (Wire | [list: number])[]][]];

/** A packed value as `postMessage` carries it. Arrays, because V8 writes out every key of every object. */
export type Wire = Primitive | [text: string] | WireParcel | WireLists;

export type Namer = (share: Share) => ShareName;

/** True for a parcel that can be rebuilt from its text alone. */
function isBareText(packed: Packed): packed is Parcel {
  return isParcel(packed) && packed.form === Form.Encoded && packed.parts.length === 0 && !packed.spread;
}

/** The one string that carries a packed value, if there is one: the value itself, or a parcel's bare text. */
export function textOf(packed: Packed): string | undefined {
  return typeof packed === 'string' ? packed : isBareText(packed) ? packed.text : undefined;
}

/**
 * Lists the value's buffers in `transfers`: its own if it is `Sole`, and otherwise copies of them. With `nameOf`,
 * shared values go by name. Without, each goes whole, once in a message.
 */
export function toWire(packed: Packed, transfers: ArrayBuffer[], nameOf?: Namer): Wire {
  if (typeof packed !== 'object' || packed === null) return packed;
  if (packed.form === Form.Encoded && packed.parts.length === 0 && !packed.spread) return [packed.text];
  if (packed.form === Form.List || packed.form === Form.Settled) return listsToWire(packed, transfers, nameOf);
  const gives = claimBuffers(packed);
  const parts = packed.parts.slice();
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    if (typeof part === 'string') continue;
    if (!types.isArrayBuffer(part)) parts[i] = nameOf && isShare(part) ? nameOf(part) : part;
    else {
      parts[i] = gives ? part : copyBytes(part);
      transfers.push(parts[i] as ArrayBuffer);
    }
  }
  return [packed.text, packed.form, parts, packed.size, packed.binary, packed.spread];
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

/** The receiver owns the buffers. Pass `Kept` or `Common` if it is going to read them more than once. */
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
