/** Packed values as JSON. The codec has done the hard part, so this only writes bytes as base64. */

import {
  contentOf,
  copyBytes,
  encodedParcel,
  Form,
  isError,
  isParcel,
  isShare,
  NO_PARTS,
  type Packed,
  Parcel,
  packLeniently,
  type Share,
  types,
  unpack,
} from '../../contracts/addons.js';
import {
  charactersAt,
  encodeTrimmed,
  findShare,
  intern,
  listOf,
  SerializationError,
  unreadable,
} from '../../contracts/broker.js';
import { OldForm, upgradeValue } from './values-format-1.js';

/** A long string, `[base64]` for bytes, or a shared value, whose content may be stored elsewhere. */
type StoredPart = string | [string] | { shared: string; content?: Stored };

/** Says whether a shared value is stored apart from the values that hold it, which then only name it. */
export type Shelf = (share: Share) => boolean;

/**
 * `[]` is `undefined`. An encoded value's text is stored as its two halves: the bytes in base64, where JSON would spend
 * six characters on each small one, and the characters as they are. `JSON.stringify` escapes lone surrogates.
 * Format 1 has a list in the fourth place. Its reader fails on a string there, and would take a list for `undefined`.
 */
export type Stored =
  | null
  | boolean
  | number
  | string
  | []
  | [type: 'number' | 'bigint', digits: string]
  | [form: typeof Form.Encoded, bytes: string, spread: boolean, characters: string, parts: StoredPart[]]
  | [form: Exclude<Form, typeof Form.Encoded>, text: string, spread: boolean, items: Stored[]]
  | [form: OldForm, text: string, spread: boolean, parts: (string | [string])[]];

/** Why a value cannot cross machines, as the end of a sentence that starts with its name. */
class Unstorable {
  constructor(readonly why: string) {}
}

function write(packed: Packed, shelf?: Shelf): Stored {
  if (packed === undefined) return [];
  if (typeof packed === 'bigint') return ['bigint', String(packed)];
  if (Object.is(packed, -0)) return ['number', '-0'];
  if (typeof packed === 'number' && !Number.isFinite(packed)) return ['number', String(packed)];
  if (!isParcel(packed)) return packed;
  const { form, text, spread, parts } = packed;
  if (form !== Form.Encoded) return [form, text, spread, (parts as Packed[]).map((item) => write(item, shelf))];
  const split = charactersAt(text);
  const bytes = Buffer.from(text.slice(0, split), 'latin1').toString('base64');
  return [form, bytes, spread, text.slice(split), parts.map((part) => writePart(part, shelf))];
}

function writePart(part: unknown, shelf: Shelf | undefined): StoredPart {
  if (isShare(part)) return { shared: part.shared, content: shelf?.(part) ? undefined : writeShare(part) };
  if (typeof part === 'string') return part;
  if (types.isArrayBuffer(part)) return [Buffer.from(part).toString('base64')];
  throw new Unstorable(`holds a ${Object.prototype.toString.call(part).slice(8, -1)}, which cannot cross machines`);
}

export function writeShare(share: Share): Stored {
  return write(contentOf(share));
}

/** Whoever gets it must hold it, for as long as values that name it are to be loaded. */
export function loadShare(shared: string, content: Stored | undefined): Share {
  if (content === undefined || findShare(shared)) return intern({ shared });
  const { text, parts } = load(content) as Parcel;
  return intern({ shared, text, parts });
}

/** What counts against `maxPayload`: bytes and characters, without the cost of holding them in memory. */
function payloadOf(item: unknown): number {
  if (typeof item === 'string') return item.length;
  if (types.isArrayBuffer(item)) return item.byteLength;
  if (isShare(item)) return item.parts.reduce((sum: number, part) => sum + payloadOf(part), item.text.length);
  if (!(item instanceof Parcel) || item.form === Form.Fault) return 0;
  const own = item.form === Form.Encoded ? item.text.length : item.parts.length * 8;
  return item.parts.reduce((sum: number, part) => sum + payloadOf(part), own);
}

function checked(packed: Packed, maxPayload: number, shelf?: Shelf): Stored {
  const size = payloadOf(packed);
  if (size > maxPayload) throw new Unstorable(`is about ${size} bytes, which is past maxPayload (${maxPayload})`);
  return write(packed, shelf);
}

/** For arguments: one that cannot be stored becomes a fault, which fails the task that gets it. */
export function storeOrFault(packed: Packed, maxPayload: number, shelf?: Shelf): Stored {
  try {
    return checked(packed, maxPayload, shelf);
  } catch (error) {
    if (error instanceof Unstorable) return [Form.Fault, `an argument ${error.why}`, false, []];
    throw error;
  }
}

export function store(packed: Packed, maxPayload: number, taskName: string, what: string, shelf?: Shelf): Stored {
  try {
    return checked(packed, maxPayload, shelf);
  } catch (error) {
    if (!(error instanceof Unstorable)) throw error;
    throw new SerializationError(
      `Task ${JSON.stringify(taskName)} cannot use the broker: its ${what} ${error.why}.\n` +
        'Put such data in a file or a store that every machine can reach, and pass its name.',
    );
  }
}

/** For errors and reasons, which must arrive. An error loses only the fields that cannot be stored. */
export function storeLeniently(value: unknown, maxPayload: number): Stored {
  try {
    return checked(packLeniently(value), maxPayload);
  } catch {
    if (!isError(value)) return [];
    const canStore = (part: unknown): boolean => typeof part === 'string' || types.isArrayBuffer(part);
    return write(
      encodeTrimmed(value, maxPayload, (field) => (field.parts.every(canStore) ? payloadOf(field) : Infinity)),
    );
  }
}

export function load(stored: Stored): Packed {
  try {
    return read(stored);
  } catch (error) {
    throw unreadable(error);
  }
}

function read(stored: Stored): Packed {
  if (!Array.isArray(stored)) return stored;
  if (stored.length === 0) return undefined;
  if (stored.length === 2) return stored[0] === 'bigint' ? BigInt(stored[1]) : Number(stored[1]);
  const packed = loadParcel(stored);
  if (isParcel(packed)) packed.spread = stored[2];
  return packed;
}

function loadParcel(stored: Extract<Stored, { length: 4 | 5 }>): Packed {
  switch (stored[0]) {
    case Form.Encoded:
      return encodedParcel(Buffer.from(stored[1], 'base64').toString('latin1') + stored[3], loadParts(stored[4]));
    case Form.List:
    case Form.Settled:
      return listOf(stored[3].map(read), stored[0], stored[1]);
    case Form.Fault:
      return new Parcel(Form.Fault, stored[1], NO_PARTS, 0, false);
    case OldForm.Json:
    case OldForm.Tree:
      return upgradeValue(stored[0], stored[1], loadParts(stored[3]) as (string | ArrayBuffer)[]);
    default:
      throw new RangeError(`it has the unknown form ${JSON.stringify(stored[0])}`);
  }
}

function loadParts(parts: readonly StoredPart[]): readonly unknown[] {
  return parts.length === 0 ? NO_PARTS : parts.map(loadPart);
}

function loadPart(part: StoredPart): unknown {
  if (typeof part === 'string') return part;
  if (!Array.isArray(part)) return loadShare(part.shared, part.content);
  const bytes = Buffer.from(part[0], 'base64');
  return copyBytes(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function open(stored: Stored): unknown {
  return unpack(load(stored));
}
