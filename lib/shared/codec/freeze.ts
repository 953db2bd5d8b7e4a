import { types } from '../util/builtins.js';

function refuse(): never {
  throw new TypeError('This value is shared with other tasks, and cannot be changed. Make a copy of it first.');
}

const REFUSAL: PropertyDescriptor = { value: refuse };
const MAP_CHANGES = { set: REFUSAL, delete: REFUSAL, clear: REFUSAL };
const SET_CHANGES = { add: REFUSAL, delete: REFUSAL, clear: REFUSAL };
const DATE_CHANGES = Object.fromEntries(
  Object.getOwnPropertyNames(Date.prototype).flatMap((name) => (name.startsWith('set') ? [[name, REFUSAL]] : [])),
);

/** Bytes cannot be frozen, a RegExp writes to itself as it searches, and Node's own objects may too. */
export function freeze(value: unknown): void {
  if (!Object.isExtensible(value)) return;
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== Array.prototype) {
    if (types.isMap(value)) Object.defineProperties(value, MAP_CHANGES);
    else if (types.isSet(value)) Object.defineProperties(value, SET_CHANGES);
    else if (types.isDate(value)) Object.defineProperties(value, DATE_CHANGES);
    else if (!/^\[object (Object|Array|Error)\]$/.test(Object.prototype.toString.call(value))) return;
  }
  Object.freeze(value);
}
