/** What code changes as it runs, such as a counter or a memo. It counts by the value that it had when first seen. */
import { isRecord, types } from '../../../contracts/addons.js';
import type { Use } from './syntax.js';

const MUTATOR = /^(push|pop|shift|unshift|splice|sort|reverse|copyWithin|fill|set|add|delete|clear)$/;

const firstSights = new Map<string, WeakMap<object, unknown>>();

export function remember<Key, Value>(
  known: { has(key: Key): boolean; get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key) as Value;
}

/** One task's key must not depend on whether another task has run, or was answered from the cache. */
export function atFirstSight<Value>(owner: object, what: string, read: () => Value): Value {
  const byOwner = remember(firstSights, what, () => new WeakMap());
  return remember(byOwner, owner, read) as Value;
}

/** Runs no getter and no trap. */
export function ownValue(object: unknown, key: string): unknown {
  if (Object(object) !== object || types.isProxy(object)) return undefined;
  return Object.getOwnPropertyDescriptor(object, key)?.value;
}

function sizeOf(value: unknown): number | undefined {
  if (types.isProxy(value)) return undefined;
  if (types.isMap(value) || types.isSet(value)) return value.size;
  return Array.isArray(value) || types.isTypedArray(value) ? value.length : undefined;
}

export function wasEmpty(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || types.isProxy(value)) return (value ?? undefined) === undefined;
  return atFirstSight(value, 'is empty', () => (isRecord(value) ? Object.keys(value).length : sizeOf(value)) === 0);
}

/** `value` is that of the variable which the use starts from. A function that is given an empty object may fill it. */
export function isChange({ path, does }: Use, value: unknown): boolean {
  const end = path.reduce(ownValue, value);
  if (does === 'passes') return Boolean(end) && wasEmpty(end);
  if (does !== 'calls') return does !== 'reads';
  return MUTATOR.test(path.at(-1) ?? '') && sizeOf(path.slice(0, -1).reduce(ownValue, value)) !== undefined;
}
