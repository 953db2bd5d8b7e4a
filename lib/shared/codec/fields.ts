/** Reads the fields of objects and errors, each of them once. */
import { isError, show } from '../util/text.js';

export interface Fields {
  readonly keys: string[];
  readonly values: unknown[];
}

export interface ErrorFields extends Fields {
  /** How many of the leading keys are not enumerable. */
  readonly hidden: number;
}

export function peek(source: object, key: string): unknown {
  try {
    return (source as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

/** V8 may keep an object with this many keys as a hash table, where `Object.values` loses its speed. */
const FEWEST_KEYS_OF_A_TABLE = 20;

/** An object's own enumerable fields. `isBare` says it has no prototype, which also makes it a hash table in V8. */
export function readRecord(source: object, isBare: boolean): Fields {
  const keys = Object.keys(source);
  if (isBare || keys.length >= FEWEST_KEYS_OF_A_TABLE) return { keys, values: valuesAt(source, keys) };
  const values = Object.values(source);
  if (values.length === keys.length) return { keys, values };
  // A getter has deleted a field that came after it.
  const left = keys.filter((key) => Object.prototype.propertyIsEnumerable.call(source, key));
  return { keys: left, values: left.length === values.length ? values : valuesAt(source, left) };
}

function valuesAt(source: object, keys: readonly string[]): unknown[] {
  const values = new Array<unknown>(keys.length);
  for (let i = 0; i < keys.length; i++) values[i] = (source as Record<string, unknown>)[keys[i]];
  return values;
}

/** When `lenient`, a field that throws is `undefined`, and one that holds a function is left out. */
export function readFields(source: object, keys: readonly string[], lenient: boolean, into?: Fields): Fields {
  const fields = into ?? { keys: [], values: [] };
  for (const key of keys) {
    const value = lenient ? peek(source, key) : (source as Record<string, unknown>)[key];
    if (lenient && typeof value === 'function') continue;
    fields.keys.push(key);
    fields.values.push(value);
  }
  return fields;
}

const TEXT_KEYS = ['name', 'message', 'stack'];

/** An error's own fields, and its inherited name, message, stack and code, since the reader may lack its class. */
export function readErrorFields(error: object, lenient: boolean): ErrorFields {
  const visible = Object.keys(error);
  const own = Object.getOwnPropertyNames(error);
  const hiddenKeys = TEXT_KEYS.filter((key) => !visible.includes(key));
  // Both lists are in one order, so a name that is not the next visible one is hidden.
  for (let i = 0, next = 0; i < own.length; i++) {
    const key = own[i];
    if (key === visible[next]) next++;
    else if (!TEXT_KEYS.includes(key)) hiddenKeys.push(key);
  }
  const fields = readFields(error, hiddenKeys, lenient);
  const code = own.includes('code') ? undefined : peek(error, 'code');
  if (code !== undefined && typeof code !== 'function') {
    fields.keys.push('code');
    fields.values.push(code);
  }
  const hidden = fields.keys.length;
  const { keys, values } = readFields(error, visible, lenient, fields);
  for (let i = 0; lenient && i < keys.length; i++) {
    if (typeof values[i] !== 'string' && TEXT_KEYS.includes(keys[i]) && !hasStringForm(values[i]))
      values[i] = show(values[i]);
  }
  return { keys, values, hidden };
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** Whether a copy of the value is sure to convert to a string. Node and other code that prints errors assume so. */
function hasStringForm(value: unknown): boolean {
  if (!isObject(value)) return typeof value !== 'symbol';
  try {
    if (Object.hasOwn(value, 'toString') || isError(value)) return false;
    return !Array.isArray(value) || (!Object.hasOwn(value, 'join') && !Object.values(value).some(isObject));
  } catch {
    return false;
  }
}
