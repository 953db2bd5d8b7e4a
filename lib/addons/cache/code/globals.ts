/** The globals and the parts of `process` that are understood, and the built-in objects that code may have patched. */
import { ownValue } from './state.js';

/** They give the same in every time zone, locale and version of Node, or have only effects. */
const STEADY = new Set(
  `undefined NaN Infinity Object Array String Number Boolean BigInt Symbol RegExp Math JSON Reflect Proxy Promise Map Set
  WeakMap WeakSet WeakRef Iterator ArrayBuffer SharedArrayBuffer DataView Atomics isNaN isFinite parseInt parseFloat
  encodeURI decodeURI encodeURIComponent decodeURIComponent escape unescape atob btoa structuredClone Buffer URL
  URLSearchParams TextEncoder TextDecoder AbortController AbortSignal WebAssembly console performance queueMicrotask
  setTimeout clearTimeout setInterval clearInterval setImmediate clearImmediate`.split(/\s+/),
);
const ARRAY_OR_ERROR = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|(Type|Range|Syntax|Reference|URI|Aggregate)?Error)$/;
/** These count as a package's exports do. */
const LOCAL = /^(Date|Intl|Temporal|fetch|Request|Response|Headers|FormData|Blob|crypto|\w+Stream)$/;
const PATCHABLE = [
  Object,
  Array,
  String,
  Number,
  Boolean,
  BigInt,
  RegExp,
  Map,
  Set,
  Promise,
  Date,
  Math,
  JSON,
  Reflect,
];
/** The language calls these without their names being written. */
const IMPLIED = /^(toString|valueOf|toJSON|then)$/;

/** Output, clocks and meters. */
export const IDLE_IN_PROCESS = /^(std(out|err)|emitWarning|exit|kill|pid|nextTick|hrtime|uptime|(memory|cpu)Usage)$/;
export const LOCAL_METHOD = /toLocale|localeCompare/;

/** `local` is for a global whose answers may depend on the time zone, the locale or Node's version. */
export function kindOfGlobal(name: string): 'steady' | 'local' | undefined {
  return STEADY.has(name) || ARRAY_OR_ERROR.test(name) ? 'steady' : LOCAL.test(name) ? 'local' : undefined;
}

let steadyFunctions: Set<unknown> | undefined;

/** For a function of the language that a variable holds, such as `sqrt`, `Number` or `hasOwnProperty`. */
export function isSteadyFunction(fn: object): boolean {
  if (steadyFunctions === undefined) {
    const names = Object.getOwnPropertyNames(globalThis).filter((name) => kindOfGlobal(name) === 'steady');
    const owners = [...PATCHABLE.filter((each) => each !== Date), Function].flatMap((each) => [
      each,
      ownValue(each, 'prototype') ?? {},
    ]);
    const methods = owners.flatMap((owner) =>
      Object.getOwnPropertyNames(owner)
        .filter((key) => !LOCAL_METHOD.test(key))
        .map((key) => ownValue(owner, key)),
    );
    steadyFunctions = new Set([...names.map((name) => ownValue(globalThis, name)), ...methods]);
  }
  return steadyFunctions.has(fn) && isNative(fn);
}

export function isNative(fn: object): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(fn));
}

/** What has been put on the built-in objects and their prototypes, where code with these texts may call it. */
export function patchesNamedIn(texts: readonly string[]): [name: string, value: unknown][] {
  const others = Object.getOwnPropertyNames(globalThis).filter((name) => ARRAY_OR_ERROR.test(name));
  const makers = [...PATCHABLE, Function, ...others.map((name) => ownValue(globalThis, name) as object)];
  const prototypes = makers.flatMap((each) => ('prototype' in each ? [each.prototype] : []));
  const patches: [string, unknown][] = [];
  for (const owner of [...PATCHABLE, ...prototypes]) {
    for (const [name, { value, get, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      const patch = get ?? value;
      const isWritten = typeof patch === 'function' && !isNative(patch);
      if (!enumerable && !isWritten) continue;
      if (IMPLIED.test(name) || texts.some((text) => text.includes(name))) patches.push([name, patch]);
    }
  }
  return patches;
}
