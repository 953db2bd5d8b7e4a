/** What an object holds, read without running the user's code. */
import { inspect, isRecord, real, types } from '../../../contracts/addons.js';
import type { Description } from '../keys/content.js';
import { describeData } from '../keys/data.js';
import type { Program } from './program.js';
import { ownValue } from './state.js';

/** Stands for what has no value to compare. */
export const UNSEEN = {};
/** What compilers write for an export: a getter that only reads a variable. */
const PLAIN_GETTER =
  /^[^(]*\(\)\s*(=>|\{\s*(try\s*\{\s*)?return)\s*(?!this\b)[\w$.[\]]+[\s;}]*(catch\s*\{\s*\}\s*\})?$/;
/** Node's classes whose instances hold no handle, and so are read field by field. */
const OPEN_CLASS = /^(Object|EventEmitter|\w*Error|Weak(Map|Set))$/;
/** Listing the keys of a longer array is slow. */
const MOST_LISTED = 1000;

/** The value, or else the getter. */
export function fieldOf(object: object, key: string | symbol): unknown {
  try {
    const { value, get, set } = Object.getOwnPropertyDescriptor(object, key) ?? {};
    return get === undefined ? (set ?? value) : PLAIN_GETTER.test(String(get)) ? get.call(object) : get;
  } catch {
    // An export that has not been initialised yet.
    return UNSEEN;
  }
}

/** In their order, which code can see. */
export function fieldsOf(object: object, keys: (string | symbol)[] = Object.keys(object)): unknown[] {
  return keys.flatMap((key) => [key, fieldOf(object, key)]);
}

/** Its keys other than indices, and those that the language gives it. */
function namedKeysOf(object: object): (string | symbol)[] {
  const isList = Array.isArray(object) || types.isTypedArray(object);
  if (isList && object.length > MOST_LISTED && !inspect(object, { maxArrayLength: 0, depth: 0 }).includes(':'))
    return [];
  const builtIn = isList ? /^(\d+|length)$/ : types.isNativeError(object) ? /^(stack|message)$/ : /^lastIndex$/;
  return Reflect.ownKeys(object).filter((key) => isRecord(object) || !builtIn.test(String(key)));
}

function isHidden(object: object, key: string | symbol): boolean {
  if (key === '__esModule' || key === Symbol.toStringTag) return false;
  const { enumerable, get, set } = Object.getOwnPropertyDescriptor(object, key) ?? {};
  return typeof key === 'symbol' || !enumerable || set !== undefined || (get && fieldOf(object, key) === get) === true;
}

/** The library of the class whose prototype this is. */
function libraryOf(prototype: unknown, program: Program): string | undefined {
  const maker = ownValue(prototype, 'constructor');
  const isItsOwn = typeof maker === 'function' && ownValue(maker, 'prototype') === prototype;
  return isItsOwn ? program.factsOf(maker).library : undefined;
}

/** Nothing, unless the object is plain data and holds nothing else. */
export function describePlain(object: object, program: Program): Description | undefined {
  if (types.isProxy(object)) return undefined;
  const prototype = Object.getPrototypeOf(object);
  if (prototype !== null && libraryOf(prototype, program) !== 'node') return undefined;
  const keys = namedKeysOf(object);
  if (!isRecord(object)) return keys.length === 0 ? describeData(object) : undefined;
  return keys.some((key) => isHidden(object, key)) ? undefined : { label: 'O', parts: fieldsOf(object, keys) };
}

/** All that can be read of an object that is not plain. `isOpaque` says that there may be more. */
export function describeOther(object: object, program: Program): { parts: unknown[]; isOpaque: boolean } {
  if (types.isProxy(object)) return { parts: program.inspector.targetAndHandlerOf(object), isOpaque: false };
  const isWorld = object === globalThis || object === process || object === process.env;
  if (isWorld || /^(node|lovage)$/.test(libraryOf(object, program) ?? '')) return { parts: [], isOpaque: true };
  const prototypes: object[] = [];
  for (let link = Object.getPrototypeOf(object); link && !types.isProxy(link); link = Object.getPrototypeOf(link))
    prototypes.push(link);
  const libraries = prototypes.map((each) => libraryOf(each, program));
  const makers = prototypes.map((each) => ownValue(each, 'constructor'));
  const names = makers.map((each) => String(ownValue(each, 'name')));
  const data = isRecord(object) || types.isNativeError(object) ? undefined : describeData(object);
  const isOpen = (at: number): boolean => libraries[at] === 'node' && OPEN_CLASS.test(names[at]);
  const isOpaque = data === undefined && libraries.some((library, at) => library !== undefined && !isOpen(at));
  const isClosed = /^(node|lovage)$/.test(libraries[0] ?? '') || (makers.length > 0 && typeof makers[0] === 'object');
  if (isOpaque && isClosed) return { parts: [names[0], settingsOf(object, names[0])], isOpaque };
  // Asking for private fields is slow, so the text of a class must first show that it may have some.
  const mayHavePrivate = makers.some((each) => typeof each === 'function' && program.factsOf(each).text.includes('#'));
  const keys = namedKeysOf(object);
  const parts = [
    ...[Object.getPrototypeOf(object), ownValue(object, 'message'), typeof data === 'object' ? data.parts : data],
    ...[...fieldsOf(object, keys), keys.map((key) => Number(isHidden(object, key))).join('')],
    ...(mayHavePrivate ? program.inspector.privateFieldsOf(object) : []),
  ];
  return { parts, isOpaque };
}

/** What Node's own objects tell of themselves. */
function settingsOf(object: object, className: string): unknown {
  if (className === 'WeakRef') return (object as WeakRef<object>).deref();
  if (className === 'URLSearchParams' || className === 'Locale') return String(object);
  return className in Intl ? JSON.stringify((object as Intl.Collator).resolvedOptions()) : undefined;
}

/** A logger or a timer keeps the process's id, or a time in this run. Neither may keep the next run from hitting. */
export function withoutRunFacts(description: Description): Description {
  const isInThisRun = (time: unknown): boolean =>
    typeof time === 'number' && time > real.origin - 1000 && time < real.origin + real.now() + 1000;
  if (typeof description === 'string')
    return isInThisRun(Number(description.slice('Date:'.length))) ? 'now' : description;
  const parts = description.parts.map((part, at, all) => {
    if (isInThisRun(part) || (part === process.pid && all[at - 1] === 'pid')) return 'now';
    return typeof part === 'string' ? part.replace(`"pid":${process.pid}`, '') : part;
  });
  return { label: description.label, parts };
}
