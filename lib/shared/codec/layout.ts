import { defineField } from './error-classes.js';

export type Key = string | number;
type Fields = Record<string, unknown>;

export interface ValueSource {
  value(): unknown;
}

type Reader = (source: ValueSource) => object;

/** Compiling costs about as much as building this many objects key by key. */
const USES_BEFORE_COMPILING = 64;
/** V8 would turn a wider object into a hash table on the way. */
const MOST_INLINE_KEYS = 128;

let canCompile = true;

/** The keys of an object, and how to build one that has them. */
export class Layout {
  private uses = 0;
  private compiled: Reader | undefined = undefined;
  /** False if a key may be one that objects inherit, such as `__proto__`, whose assignment could run a setter. */
  private readonly canAssign: boolean;

  constructor(
    readonly keys: readonly Key[],
    /** The keys as JSON. Only a shape, which is a list of keys that may recur, has this (see `format.ts`). */
    readonly json?: string,
  ) {
    this.canAssign = json !== undefined && !keys.some((key) => key in Object.prototype);
  }

  /** A plain object with the source's next value under each key. */
  read(source: ValueSource): object {
    return this.compiled === undefined ? this.readByKey(source) : this.compiled(source);
  }

  /** Sets each key on an existing plain object. */
  fill(target: object, values: readonly unknown[]): object {
    for (let i = 0; i < values.length; i++) this.set(target, this.keys[i], values[i]);
    return target;
  }

  private readByKey(source: ValueSource): object {
    const { keys, json } = this;
    if (json !== undefined && ++this.uses === USES_BEFORE_COMPILING) this.compiled = compile(keys);
    if (json === undefined || keys.length > MOST_INLINE_KEYS) return readDictionary(keys, source);
    const target = {};
    for (let i = 0; i < keys.length; i++) this.set(target, keys[i], source.value());
    return target;
  }

  private set(target: object, key: Key, value: unknown): void {
    if (this.canAssign || !(key in Object.prototype)) (target as Fields)[key] = value;
    else defineField(target, key, value, true);
  }
}

/** With no prototype, V8 makes a hash table from the start, and there is no setter to run. */
function readDictionary(keys: readonly Key[], source: ValueSource): object {
  const target: Fields = Object.create(null);
  for (let i = 0; i < keys.length; i++) target[keys[i]] = source.value();
  return Object.setPrototypeOf(target, Object.prototype);
}

/** Compiles an object literal. Only quoted keys enter the code, and `__proto__` is computed so that it stays a key. */
function compile(keys: readonly Key[]): Reader | undefined {
  if (!canCompile) return undefined;
  const fields = keys.map((key) => `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}:s.value()`);
  try {
    return new Function('s', `return {${fields.join(',')}}`) as Reader;
  } catch (error) {
    // An EvalError means --disallow-code-generation-from-strings. Any other is a stack overflow, which is temporary.
    canCompile = !(error instanceof EvalError);
    return undefined;
  }
}
