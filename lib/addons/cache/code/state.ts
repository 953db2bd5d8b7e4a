/** What code changes as it runs, such as a counter or a memo. It counts by the value that it had when first seen. */
import { isRecord, types } from '../../../contracts/addons.js';
import type { Use } from './syntax.js';

const MUTATOR = /^(push|pop|shift|unshift|splice|sort|reverse|copyWithin|fill|set|add|delete|clear)$/;

const facts = new Map<string, WeakMap<object, unknown>>();

export function remember<Key, Value>(
  known: { has(key: Key): boolean; get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  if (!known.has(key)) known.set(key, make());
  return known.get(key) as Value;
}

/** Works a fact about an object out once. */
export function once<Value>(owner: object, what: string, read: () => Value): Value {
  const byOwner = remember(facts, what, () => new WeakMap());
  return remember(byOwner, owner, read) as Value;
}

/**
 * One walk's view of state. A task's key must not depend on whether another task has run here or was answered from the
 * cache, so what an earlier walk has seen stands in for the value of the moment.
 */
export class Sights {
  /** Something was taken from an earlier walk, and `app.main()` may have changed it since. */
  areDated = false;
  private readonly own = new WeakSet<object>();

  /** Without `isKept`, later walks do not go by what this one sees. */
  constructor(private readonly isKept: boolean) {}

  first<Value>(owner: object, what: string, read: () => Value): Value {
    if (facts.get(what)?.has(owner)) this.areDated ||= !this.own.has(owner);
    else if (this.isKept) this.own.add(owner);
    else return read();
    return once(owner, what, read);
  }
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
  return once(value, 'is empty', () => (isRecord(value) ? Object.keys(value).length : sizeOf(value)) === 0);
}

/** `value` is that of the variable which the use starts from. A function that is given an empty object may fill it. */
export function isChange({ path, does }: Use, value: unknown): boolean {
  const end = path.reduce(ownValue, value);
  if (does === 'passes') return Boolean(end) && wasEmpty(end);
  if (does !== 'calls') return does !== 'reads';
  return MUTATOR.test(path.at(-1) ?? '') && sizeOf(path.slice(0, -1).reduce(ownValue, value)) !== undefined;
}
