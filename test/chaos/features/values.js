// What calls return and carry. A value follows from its call's number, so any reader can tell if it is right.

import { transfer } from 'lovage';
import { VALUE_BASE } from '../arguments.js';
import { table } from '../dice.js';
import { sharedFor, Ticket } from './programs.js';

const bytesOf = (number, length) => Buffer.alloc(length, `${number};`);
const ownBytesOf = (number) => new Uint8Array(bytesOf(number, 64));
const move = (bytes) => transfer(bytes, [bytes.buffer]);

/** `make(number)` gives the value, and `send` marks it for its journey. */
export const FORMS = table('form', {
  number: { weight: 50, make: (number) => number + VALUE_BASE },
  text: { weight: 5, make: (number) => `value ${number} é` },
  nothing: { weight: 3, make: () => undefined },
  record: { weight: 12, make: (number) => ({ number, tags: ['a', { deep: number / 3 }] }) },
  rich: { weight: 6, make: (number) => ({ at: new Date(number), gap: undefined, map: new Map([[number, 1n]]) }) },
  instance: { weight: 4, make: (number) => new Ticket(number) },
  buffer: { weight: 12, make: (number) => bytesOf(number, 24) },
  largeBuffer: { weight: 1, fits: (count) => count < 50, make: (number) => ({ bytes: bytesOf(number, 70_000) }) },
  // A few hundred fill a thread's ring, and the next does not fit it at all.
  page: { weight: 2, fits: (count) => count < 1000, make: (number) => `${number};`.padEnd(5000, '.') },
  book: { weight: 0.1, fits: (count) => count < 5, make: (number) => `${number};`.padEnd(1_200_000, '.') },
  moved: { weight: 4, make: ownBytesOf, send: move, isMoved: true },
});

const makeLarge = () => ({
  bytes: bytesOf(0, 40_000),
  index: Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`key ${i}`, i])),
});
const shared = makeLarge();
// More than a thread keeps at once.
const dozen = Array.from({ length: 12 }, (_, i) => ({ i, bytes: bytesOf(i, 20_000) }));
const longText = 'long '.repeat(8000);

const isOwn = (style) => style === undefined || style.takesPayload === true;
const isCommon = (style) => style === undefined || style.takesPayload !== undefined;

/** An argument of the call's own. Where `isCommon`, it is the same object for every call. */
export const PAYLOADS = table('payload', {
  none: { weight: 90 },
  buffer: { weight: 4, fits: (_, style) => isOwn(style), make: (number) => bytesOf(number, 24) },
  moved: {
    weight: 3,
    fits: (count, style) => count === 1 || style?.takesPayload === true,
    make: ownBytesOf,
    send: move,
    isMoved: true,
  },
  large: { weight: 3, fits: (count, style) => isCommon(style) && count < 150, make: () => shared },
  common: { weight: 25, fits: (_, style) => style?.takesPayload !== undefined, make: () => dozen[0] },
  oneOfADozen: { weight: 6, fits: (_, style) => isOwn(style), make: (number) => dozen[(number >> 3) % dozen.length] },
  shared: { weight: 6, fits: (_, style) => isOwn(style), make: sharedFor },
  longText: { weight: 3, fits: (count, style) => isCommon(style) && count < 500, make: () => longText },
  unsendable: { weight: 0.3, fits: (count) => count === 1, make: () => ({ onDone() {} }), fails: 'SerializationError' },
});

export function toSend({ make, send }, number) {
  return send ? send(make(number)) : make(number);
}

/** Ruins a value in place, as a careless reader would. No other reader may notice. */
export function spoil(value) {
  if (Object.isExtensible(value) === false) return;
  if (ArrayBuffer.isView(value)) value.fill(0);
  else if (value instanceof Map) value.clear();
  else if (typeof value === 'object' && value !== null && !(value instanceof Error)) {
    for (const part of Object.values(value)) if (typeof part === 'object') spoil(part);
    if (Array.isArray(value)) value.length = 0;
    else value.spoiled = true;
  }
}
