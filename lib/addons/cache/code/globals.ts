/** The globals and the parts of `process` that are understood, and the built-in objects that code may have patched. */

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

/** For a native function that a variable holds, such as `sqrt` or `Number`. */
export function isSteadyFunction(name: string): boolean {
  return (
    kindOfGlobal(name) === 'steady' ||
    name === 'Function' ||
    [Math, Object, Array, Number].some((each) => Object.hasOwn(each, name))
  );
}

/** What has been put on the built-in objects and their prototypes, where code with these texts may call it. */
export function patchesNamedIn(texts: readonly string[]): [name: string, value: unknown][] {
  const prototypes = [...PATCHABLE, Function].flatMap((each) => ('prototype' in each ? [each.prototype] : []));
  const patches: [string, unknown][] = [];
  for (const owner of [...PATCHABLE, ...prototypes]) {
    for (const [name, { value, get, enumerable }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      const patch = get ?? value;
      const isWritten =
        typeof patch === 'function' && !Function.prototype.toString.call(patch).includes('[native code]');
      if (!enumerable && !isWritten) continue;
      if (IMPLIED.test(name) || texts.some((text) => text.includes(name))) patches.push([name, patch]);
    }
  }
  return patches;
}
