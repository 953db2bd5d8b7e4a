/** Decides how an object travels, when it is neither a plain object nor a plain array. */

import { isRecord } from '../options/check.js';
import { types } from '../util/builtins.js';
import { clone } from '../util/clone.js';
import { isError } from '../util/text.js';
import { refuseIfExpected, registeredClassOf } from './classes.js';
import { describeLive } from './live-objects.js';
import { Refusal } from './refusal.js';

/** Signatures and results have this method. They travel as the plain data that it returns. */
export const AS_DATA: unique symbol = Symbol.for('lovage.asData');

export enum Kind {
  /** Its own enumerable fields, as a plain object. */
  Fields,
  Data,
  List,
  Date,
  Map,
  Set,
  View,
  ArrayBuffer,
  SharedArrayBuffer,
  RegExp,
  Boxed,
  Error,
  /** Node knows how to clone it. */
  Host,
  Url,
  /** Its class was given to `registerClass`. */
  Registered,
}

/** Built-in classes that `structuredClone` would silently turn into `{}`. */
const CLONED_AS_EMPTY = /^(URLSearchParams|Headers|Request|Response|FormData|AbortSignal|AbortController)$/;

const { toString: labelOf } = Object.prototype;

/** Caches the prototypes found to be of ordinary classes, each with the `[object Name]` of the instance checked. */
const ordinary = new WeakMap<object, string>();

/** Throws a `Refusal` for what cannot travel. When `lenient`, a live object gives its fields, such as a status code. */
export function kindOf(value: object, prototype: object, lenient: boolean): Kind {
  if (prototype === Date.prototype && types.isDate(value)) return Kind.Date;
  if (registeredClassOf(value, prototype) !== undefined) return isError(value) ? Kind.Error : Kind.Registered;
  if (ArrayBuffer.isView(value)) return Kind.View;
  if (prototype === ArrayBuffer.prototype && types.isArrayBuffer(value)) return Kind.ArrayBuffer;
  if (prototype === Map.prototype && types.isMap(value)) return Kind.Map;
  if (prototype === Set.prototype && types.isSet(value)) return Kind.Set;
  const label = labelOf.call(value);
  const isOrdinary = ordinary.get(prototype) === label;
  if (!isOrdinary && isError(value)) return Kind.Error;
  if (!lenient) refuseIfExpected(prototype);
  if (isOrdinary) return Kind.Fields;
  if (Array.isArray(value)) return Kind.List;
  if (types.isMap(value)) return Kind.Map;
  if (types.isSet(value)) return Kind.Set;
  if (types.isArrayBuffer(value)) return Kind.ArrayBuffer;
  if (AS_DATA in value) return Kind.Data;
  if (types.isDate(value)) return Kind.Date;
  if (types.isRegExp(value)) return Kind.RegExp;
  if (types.isBoxedPrimitive(value)) return Kind.Boxed;
  if (types.isSharedArrayBuffer(value)) return Kind.SharedArrayBuffer;
  if (label === '[object URL]' && URL.canParse((value as URL).href)) return Kind.Url;
  const live = describeLive(prototype);
  if (live === undefined) return kindOfInstance(value, prototype, label);
  if (lenient && label === '[object Object]') return Kind.Fields;
  throw new Refusal(live);
}

function kindOfInstance(value: object, prototype: object, label: string): Kind {
  const name = label.slice(8, -1);
  const mayBeBuiltIn = name !== 'Object' && (name in globalThis || name === 'KeyObject');
  // Only `structuredClone` can tell whether an object hides native state. It is skipped where it would run getters.
  if (mayBeBuiltIn || (Object.keys(value).length === 0 && !types.isProxy(value))) {
    const copy = CLONED_AS_EMPTY.test(name) ? undefined : cloneOf(value);
    if (copy === undefined) throw new Refusal(`is ${withArticle(name === 'Object' ? nativeName(prototype) : name)}`);
    if (!isRecord(copy)) return Kind.Host;
  }
  if (!mayBeBuiltIn) ordinary.set(prototype, label);
  return Kind.Fields;
}

function nativeName(prototype: object): string {
  return `native ${prototype.constructor?.name || 'object'}`;
}

function withArticle(name: string): string {
  return `${/^[AEIO]/.test(name) ? 'an' : 'a'} ${name}`;
}

function cloneOf(value: object): object | undefined {
  try {
    return clone(value);
  } catch {
    return undefined;
  }
}
