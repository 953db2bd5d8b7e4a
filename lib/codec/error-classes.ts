import { ownErrors } from '../errors.js';
import type { ErrorClass } from '../options/task-options.js';

const builtIn = { Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };

const byKey = new Map<string, ErrorClass>(Object.entries({ ...builtIn, ...ownErrors }));
const keys = new Map<unknown, string>([...byKey].map(([key, errorClass]) => [errorClass, key]));

/** Users' classes have keys of their own, so that their `TimeoutError` and ours stay apart. */
const userKey = (name: string): string => `user:${name}`;

export function registerErrorClass(errorClass: ErrorClass): void {
  if (!keys.has(errorClass)) byKey.set(userKey(errorClass.name), errorClass);
}

/** The keys of an error's classes, nearest first. The other side uses the first one that it knows. */
export function lineageOf(error: object): string[] {
  const lineage: string[] = [];
  for (let link = Object.getPrototypeOf(error); link !== null; link = Object.getPrototypeOf(link)) {
    const errorClass: unknown = link.constructor;
    if (typeof errorClass !== 'function') continue;
    // By name too, for built-in classes from another realm.
    const known = keys.get(errorClass) ?? (Object.hasOwn(builtIn, errorClass.name) ? errorClass.name : undefined);
    lineage.push(known ?? userKey(errorClass.name));
    if (known !== undefined) break;
  }
  return lineage;
}

/** An error of the nearest known class. Its constructor does not run, since its parameters are unknown. */
export function blankError(lineage: readonly string[]): Error {
  const errorClass = lineage.map((key) => byKey.get(key)).find((found) => found !== undefined) ?? Error;
  return Object.setPrototypeOf(new Error(), errorClass.prototype);
}

export function defineField(target: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
