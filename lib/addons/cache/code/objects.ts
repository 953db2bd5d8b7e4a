/** What an object holds. A getter that does any work counts as a function, and is not called. */
import {
  inspect,
  isFrozenCollection,
  isRecord,
  newId,
  promisedValues,
  real,
  types,
} from '../../../contracts/addons.js';
import type { Description } from '../keys/content.js';
import { describeData } from '../keys/data.js';
import type { Program } from './program.js';
import { ownValue, type Sights } from './state.js';

const Module = process.getBuiltinModule('node:module');

/** How much of a thing's content may be out of sight. */
export type Unseen = 'some' | 'all' | undefined;

/** Stands for what has no value to compare. */
export const UNSEEN = {};
/** What compilers write for an export: a getter that only reads a variable. */
const PLAIN_GETTER =
  /^[^(]*\(\)\s*(=>|\{\s*(try\s*\{\s*)?return)\s*(?!this\b)[\w$.[\]]+[\s;}]*(catch\s*\{\s*\}\s*\})?$/;
/** Node's classes whose instances hold no handle, and so are read field by field. */
const OPEN_CLASS = /^(Object|EventEmitter|\w*Error|Weak(Map|Set))$/;
const FUNCTION_KEY = /^(length|name|prototype|arguments|caller)$/;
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
  if (isFrozenCollection(object)) return [];
  const isList = Array.isArray(object) || types.isTypedArray(object);
  if (isList && object.length > MOST_LISTED && !inspect(object, { maxArrayLength: 0, depth: 0 }).includes(':'))
    return [];
  if (types.isRegExp(object) && object.lastIndex !== 0) return Reflect.ownKeys(object);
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

/** The promise of an async constant counts by its value. One that has none must match no other run. */
function describePromised(object: object): Description | undefined {
  const held = promisedValues.get(object);
  return held && { label: 'Constant', parts: 'value' in held ? [held.value] : [undefined, newId()] };
}

/** Nothing, unless the object is plain data and holds nothing else. */
export function describePlain(object: object, program: Program): Description | undefined {
  if (types.isProxy(object)) return undefined;
  const promised = describePromised(object);
  if (promised !== undefined) return promised;
  const prototype = Object.getPrototypeOf(object);
  if (prototype !== null && libraryOf(prototype, program) !== 'node') return undefined;
  const keys = namedKeysOf(object);
  if (!isRecord(object)) return keys.length === 0 ? describeData(object) : undefined;
  return keys.some((key) => isHidden(object, key)) ? undefined : { label: 'O', parts: fieldsOf(object, keys) };
}

/** All that can be read of an object that is not plain. */
export function describeOther(object: object, program: Program): { parts: unknown[]; unseen?: Unseen } {
  if (types.isProxy(object)) return { parts: program.inspector.targetAndHandlerOf(object) };
  // These lead to the whole program, in an order that differs from run to run.
  const isWorld = object === globalThis || object === process || object === process.env || object instanceof Module;
  if (isWorld) return { parts: [], unseen: 'all' };
  if (isBuiltIn(libraryOf(object, program))) return { parts: [ownValue(object.constructor, 'name')] };
  const classes = classesOf(object, program);
  const data = isRecord(object) || types.isNativeError(object) ? undefined : describeData(object);
  const isOpen = ({ name, library }: Class): boolean => !library || (library === 'node' && OPEN_CLASS.test(name));
  const isOpaque = data === undefined && !classes.every(isOpen);
  if (isOpaque && isBuiltIn(classes[0].library)) {
    const settings = settingsOf(object, classes[0].name);
    return { parts: [classes[0].name, settings], unseen: settings === undefined ? 'all' : 'some' };
  }
  const keys = namedKeysOf(object);
  const parts = [
    ...[Object.getPrototypeOf(object), ownValue(object, 'message'), typeof data === 'object' ? data.parts : data],
    ...[...fieldsOf(object, keys), keys.map((key) => Number(isHidden(object, key))).join('')],
    // Asking for private fields is slow, so the text of a class must first show that it may have some.
    ...(classes.some(({ text }) => text.includes('#')) ? program.inspector.privateFieldsOf(object) : []),
  ];
  return { parts, unseen: isOpaque ? 'some' : undefined };
}

interface Class {
  readonly name: string;
  readonly library: string | undefined;
  readonly text: string;
}

const isBuiltIn = (library: string | undefined): boolean => library === 'node' || library === 'lovage';

/** Its own first. A generator or an iterator has no class, and counts as one of Node's objects. */
function classesOf(object: object, program: Program): Class[] {
  if (types.isGeneratorObject(object) || /Iterator]$/.test(Object.prototype.toString.call(object))) {
    return [{ name: 'Iterator', library: 'node', text: '' }];
  }
  const prototype = Object.getPrototypeOf(object);
  if (prototype === null || types.isProxy(prototype)) return [];
  const maker = ownValue(prototype, 'constructor');
  const text = typeof maker === 'function' ? program.factsOf(maker).text : '';
  const own = { name: String(ownValue(maker, 'name')), library: libraryOf(prototype, program), text };
  return [own, ...classesOf(prototype, program)];
}

/** The class that a function derives from, and then what it has that a plain function has not. */
export function membersOf(fn: object, program: Program, sights: Sights): unknown[] {
  const { text } = program.factsOf(fn);
  const prototype = (ownValue(fn, 'prototype') ?? {}) as object;
  const base = ownValue(Object.getPrototypeOf(prototype), 'constructor');
  const statics = Reflect.ownKeys(fn).filter((key) => !FUNCTION_KEY.test(String(key)));
  const hasMethods = Reflect.ownKeys(prototype).some((key) => key !== 'constructor');
  const isDerived = typeof base === 'function' && ownValue(base, 'name') !== 'Object';
  if (statics.length === 0 && !hasMethods && !isDerived && !text.startsWith('class')) return [base];
  const hidden = (): unknown[] => (text.includes('#') ? program.inspector.privateFieldsOf(fn) : []);
  return [base, prototype, ...sights.first(fn, 'statics', () => [...fieldsOf(fn, statics), ...hidden()])];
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
