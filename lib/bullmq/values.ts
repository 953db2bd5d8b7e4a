/** Packed values as JSON. The codec has done the hard part, so this only writes bytes as base64. */
import { encode } from '../codec/encode.js';
import { packLeniently, unpack } from '../codec/pack.js';
import { Form, isParcel, jsonParcel, listOf, NO_PARTS, type Packed, Parcel, sizeOf } from '../codec/parcel.js';
import { copyBytes } from '../codec/transfer.js';
import { SerializationError } from '../errors.js';
import { types } from '../util/builtins.js';
import { isError } from '../util/text.js';

/** `[]` is `undefined`. In the parts of a rich value, `[base64]` is bytes. */
export type Stored =
  | null
  | boolean
  | number
  | string
  | []
  | [form: Form, text: string, spread: boolean, parts: Stored[] | (string | [string])[]];

/** Why a value cannot cross machines, as the end of a sentence that starts with its name. */
class Unstorable {
  constructor(readonly why: string) {}
}

function write(packed: Packed): Stored {
  if (packed === undefined) return [];
  if (!isParcel(packed)) {
    const isJson =
      typeof packed === 'number' ? Number.isFinite(packed) && !Object.is(packed, -0) : typeof packed !== 'bigint';
    return isJson ? (packed as Stored) : write(encode(packed, false));
  }
  const parts = packed.form === Form.Rich ? packed.parts.map(writePart) : (packed.parts as Packed[]).map(write);
  return [packed.form, packed.text, packed.spread, parts];
}

function writePart(part: unknown): string | [string] {
  if (typeof part === 'string') return part;
  if (types.isArrayBuffer(part)) return [Buffer.from(part).toString('base64')];
  throw new Unstorable(`holds a ${Object.prototype.toString.call(part).slice(8, -1)}, which cannot cross machines`);
}

function checked(packed: Packed, maxPayload: number): Stored {
  const size = sizeOf(packed);
  if (size > maxPayload) throw new Unstorable(`is about ${size} bytes, which is past maxPayload (${maxPayload})`);
  return write(packed);
}

/** For arguments: one that cannot be stored becomes a fault, which fails the task that gets it. */
export function storeOrFault(packed: Packed, maxPayload: number): Stored {
  try {
    return checked(packed, maxPayload);
  } catch (error) {
    if (error instanceof Unstorable) return [Form.Fault, `an argument ${error.why}`, false, []];
    throw error;
  }
}

export function store(packed: Packed, maxPayload: number, taskName: string, what: string): Stored {
  try {
    return checked(packed, maxPayload);
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    throw new SerializationError(
      `Task ${JSON.stringify(taskName)} cannot use the broker: its ${what} ${error.why}.\n` +
        'Put such data in a file or a store that every machine can reach, and pass its name.',
    );
  }
}

/** For errors and reasons, which must arrive. One that holds what cannot be stored loses its fields. */
export function storeLeniently(value: unknown, maxPayload: number): Stored {
  try {
    return checked(packLeniently(value), maxPayload);
  } catch {
    if (!isError(value)) return [];
    const [message, stack] = [value.message, value.stack].map((text) => String(text).slice(0, 10_000));
    return write(packLeniently(Object.assign(new Error(message), { name: value.name, stack })));
  }
}

export function load(stored: Stored): Packed {
  if (!Array.isArray(stored)) return stored;
  if (stored.length === 0) return undefined;
  const [form, text, spread, parts] = stored;
  let parcel: Parcel;
  if (form === Form.Json) parcel = jsonParcel(text);
  else if (form === Form.Fault) parcel = new Parcel(form, text, NO_PARTS, 0, false);
  else if (form !== Form.Rich) parcel = listOf((parts as Stored[]).map(load), form, text);
  else {
    const loaded = (parts as (string | [string])[]).map(loadPart);
    const size = loaded.reduce(
      (sum, part) => sum + (typeof part === 'string' ? part.length : part.byteLength),
      text.length,
    );
    parcel = new Parcel(form, text, loaded, size, loaded.some(types.isArrayBuffer));
    // Numbers that JSON lacks were wrapped only for the journey.
    if (/^\["(number|bigint)"/.test(text)) return unpack(parcel) as Packed;
  }
  parcel.spread = spread;
  return parcel;
}

function loadPart(part: string | [string]): string | ArrayBuffer {
  if (typeof part === 'string') return part;
  const bytes = Buffer.from(part[0], 'base64');
  return copyBytes(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function open(stored: Stored): unknown {
  return unpack(load(stored), true);
}
