import { types } from '../util/builtins.js';
import { Form, isParcel, jsonParcel, type Packed, Parcel, type Primitive } from './parcel.js';
import { copyBytes } from './transfer.js';

/** A packed value as `postMessage` carries it. Arrays, because V8 writes out every key of every object. */
export type Wire =
  | Primitive
  | [json: string]
  | [text: string, form: Form, parts: readonly unknown[], size: number, binary: boolean, spread: boolean];

/**
 * Adds the value's buffers to `transfers`: its own if `give`, otherwise copies.
 * That is one copy, where `postMessage` would make two: into its message, and out of it.
 */
export function toWire(packed: Packed, transfers: ArrayBuffer[], give: boolean): Wire {
  if (!isParcel(packed)) return packed;
  if (packed.form === Form.Json && !packed.spread) return [packed.text];
  const parts = packed.parts.map((part) => {
    if (packed.form !== Form.Rich) return toWire(part as Packed, transfers, give);
    if (!types.isArrayBuffer(part)) return part;
    const buffer = give ? (part as ArrayBuffer) : copyBytes(part);
    transfers.push(buffer);
    return buffer;
  });
  return [packed.text, packed.form, parts, packed.size, packed.binary, packed.spread];
}

export function fromWire(wire: Wire): Packed {
  if (typeof wire !== 'object' || wire === null) return wire;
  if (wire.length === 1) return jsonParcel(wire[0]);
  const [text, form, parts, size, binary, spread] = wire;
  const parcel = new Parcel(form, text, form === Form.Rich ? parts : (parts as Wire[]).map(fromWire), size, binary);
  parcel.spread = spread;
  return parcel;
}
