import { ownErrors } from '../errors.js';
import type { ErrorClass } from '../options/task-options.js';
import { peek } from './fields.js';

const builtIn = { Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };

const byKey = new Map<string, ErrorClass>(Object.entries({ ...builtIn, ...ownErrors }));
const keys = new Map<unknown, string>([...byKey].map(([key, errorClass]) => [errorClass, key]));

/** Users' classes have keys of their own, so that their `TimeoutError` and ours stay apart. */
const userKey = (name: string): string => `user:${name}`;

/** For classes in a split bundle: a key that also names the module, and is tried before the name alone. */
const exactKeys = new WeakMap<object, string>();

/** `module` is the class's place in a split bundle, where several classes have one name: copies, or minified ones. */
export function registerErrorClass(errorClass: ErrorClass, module?: string): void {
  if (keys.has(errorClass)) return;
  const key = userKey(errorClass.name);
  byKey.set(key, errorClass);
  if (module === undefined) return;
  byKey.set(`${key} in ${module}`, errorClass);
  exactKeys.set(errorClass, `${key} in ${module}`);
}

/** A proxy's chain of prototypes may have no end. */
const LONGEST_LINEAGE = 64;

const lineages = new WeakMap<object, string>();

/** The keys of an error's classes, nearest first, as a JSON array. The other side uses the first one that it knows. */
export function lineageOf(error: object): string {
  const prototype: object | null = Object.getPrototypeOf(error);
  if (prototype === null) return '[]';
  let lineage = lineages.get(prototype);
  if (lineage === undefined) {
    lineage = JSON.stringify(classKeysOf(prototype));
    lineages.set(prototype, lineage);
  }
  return lineage;
}

function classKeysOf(prototype: object): string[] {
  const found: string[] = [];
  let link: object | null = prototype;
  for (let i = 0; link !== null && i < LONGEST_LINEAGE; i++, link = Object.getPrototypeOf(link)) {
    const errorClass = peek(link, 'constructor');
    const name = typeof errorClass === 'function' ? peek(errorClass, 'name') : undefined;
    if (typeof name !== 'string') continue;
    // Built-in classes are also matched by name, since they may come from another realm.
    const known = keys.get(errorClass) ?? (Object.hasOwn(builtIn, name) ? name : undefined);
    const exact = exactKeys.get(errorClass as object);
    if (exact !== undefined) found.push(exact);
    found.push(known ?? userKey(name));
    if (known !== undefined) break;
  }
  return found;
}

/** An error of the nearest known class. Its constructor does not run, since its parameters are unknown. */
export function blankError(lineage: readonly string[]): Error {
  const key = lineage.find((each) => byKey.has(each));
  const errorClass = key === undefined ? Error : (byKey.get(key) as ErrorClass);
  // Capturing a stack that is about to be replaced would cost more than all the rest.
  const { stackTraceLimit } = Error;
  setStackTraceLimit(undefined);
  try {
    return Object.setPrototypeOf(new Error(''), errorClass.prototype);
  } finally {
    setStackTraceLimit(stackTraceLimit);
  }
}

function setStackTraceLimit(limit: number | undefined): void {
  try {
    Error.stackTraceLimit = limit as number;
  } catch {
    // `Error` is frozen, so the stack is captured after all. That is only slower.
  }
}

/** A blank error that encodes with the given lineage, whose classes this thread need not know. */
export function errorOfLineage(lineage: string): Error {
  const prototype: object = Object.create(Error.prototype);
  lineages.set(prototype, lineage);
  return Object.setPrototypeOf(blankError([]), prototype);
}

export function defineField(target: object, key: string | number, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
