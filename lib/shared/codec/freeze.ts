import { types } from '../util/builtins.js';

function refuse(): never {
  throw new TypeError('This value is shared with other tasks, and cannot be changed. Make a copy of it first.');
}

const REFUSAL: PropertyDescriptor = { value: refuse };
const MAP_MUTATORS = { set: REFUSAL, delete: REFUSAL, clear: REFUSAL };
const SET_MUTATORS = { add: REFUSAL, delete: REFUSAL, clear: REFUSAL };
const DATE_MUTATORS = Object.fromEntries(
  Object.getOwnPropertyNames(Date.prototype).flatMap((name) => (name.startsWith('set') ? [[name, REFUSAL]] : [])),
);

/** Freezes one object. Skips bytes, which cannot be frozen, and RegExps and host objects, which change themselves. */
export function freeze(value: unknown): void {
  if (!Object.isExtensible(value)) return;
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== Array.prototype) {
    if (types.isMap(value)) Object.defineProperties(value, MAP_MUTATORS);
    else if (types.isSet(value)) Object.defineProperties(value, SET_MUTATORS);
    else if (types.isDate(value)) Object.defineProperties(value, DATE_MUTATORS);
    else if (!/^\[object (Object|Array|Error)\]$/.test(Object.prototype.toString.call(value))) return;
  }
  Object.freeze(value);
}

/** True for a Map, Set or Date that `freeze` has frozen. Its only own properties are the methods that refuse. */
export function isFrozenCollection(value: object): boolean {
  const keys = Object.isFrozen(value) && !Array.isArray(value) ? Reflect.ownKeys(value) : [];
  return keys.length > 0 && keys.every((key) => Object.getOwnPropertyDescriptor(value, key)?.value === refuse);
}
